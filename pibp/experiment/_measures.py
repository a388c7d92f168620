"""What a fit to all of an example's choices says about features, blocks and mixing."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pibp._inference.posterior import Posterior

EARLY = 100  # sweeps within which the paper reports that its chains mix


def block_share(probabilities: pd.DataFrame) -> float:
    """How much of the preference between groups is common to whole groups, from 0 to 1.

    The 27 pairs from different groups form three blocks. This is the share of their sum of
    squares about 1/2 that the blocks' means account for.
    """
    lean = (probabilities.to_numpy() - 0.5).reshape(3, 3, 3, 3)
    blocks = lean[[0, 0, 1], :, [1, 2, 2], :].reshape(3, 9)
    return float(np.mean(blocks.mean(axis=1) ** 2) / np.mean(blocks**2))


def measure(run: Posterior, draws: int, truth: pd.DataFrame) -> dict[str, float]:
    """Mixing is judged on all of `run`, which starts early, and the rest on its last `draws`."""
    chains = [chain.select(slice(-draws, None)) for chain in run._chains]
    late = Posterior(run._target, chains, replace(run._plan, draws=draws), run._seed)
    estimate = late.choice_probabilities()
    trace = run._groups()["log_likelihood"]["choices"].values.sum(axis=2)
    early = max(1, EARLY // run._plan.thin)
    return {
        "features": late.features().shape[1],
        "features_per_draw": float(np.mean([chain.size for chain in chains])),
        "block_share": block_share(estimate),
        "true_block_share": block_share(truth),
        "rms_error": float(np.sqrt(np.mean((estimate - truth).values[np.triu_indices(9, 1)] ** 2))),
        "r_hat": run.summary()["r_hat"].filter(like="choice_probability").max(),
        "climb": trace[:, -draws:].mean() - trace[:, :early].mean(),
    }
