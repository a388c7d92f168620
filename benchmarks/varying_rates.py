"""The sampler for varying rates, beside the last release without its moves on jumps.

Both sides make a short run of the same length, and this checkout then makes a default fit. Times
are in processor seconds, with warm-up and the summary but without compiling. A short run flatters
a chain that is stuck, so read each ESS with its R-hat.
"""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import pibp
from benchmarks.problems import drift_with_shifts, make_tree
from benchmarks.releases import PROCESSOR, process, timed_fit
from benchmarks.timing import Row

RELEASE = "300d9cc"
SHORT = "warmup=500, draws=1000, thin=2"

Tables = dict[str, tuple[pd.DataFrame, pibp.Tree]]


def simulated() -> Tables:
    """600 species and 5 traits at nu = 3. A shift has size 4 and four origins."""
    tree, tables = make_tree("yule", 600), {}
    for seed, (shifts, missing) in enumerate([(0, 0), (2, 0), (0, 1 / 3), (2, 1 / 3)]):
        traits = drift_with_shifts(tree, 5, [4.0] * shifts, seed, freedom=3)[0]
        hidden = np.random.default_rng(seed).random(traits.shape) < missing
        tables[f"{shifts} shifts, {missing:.0%} missing"] = traits.mask(hidden), tree
    return tables


def against_release(tables: Tables | None = None) -> Iterator[Row]:
    """The least ESS in the summary per second, and the worst R-hat. Any tables can be given."""
    with process(None) as now, process(RELEASE) as old, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, (traits, tree) in (tables or simulated()).items():
            traits.to_pickle(folder / "traits.pkl")
            (folder / "tree.nwk").write_text(tree.to_newick(), encoding="utf-8")
            row = {"Table": label}
            for side, run in {"pibp": now, RELEASE: old}.items():
                _fit(run, folder, "warmup=0, draws=1")  # compiles
                seconds, post = _fit(run, folder, SHORT)
                summary = post.summary()
                ess = summary[["ess_bulk", "ess_tail"]].min(axis=None)
                row[f"{side}: seconds"] = f"{seconds:.1f}"
                row[f"{side}: ESS per second"] = f"{ess / seconds:.1f}"
                row[f"{side}: R-hat"] = f"{summary['r_hat'].max():.2f}"
            seconds, post = _fit(now, folder, "")
            yield row | {
                "Default fit": f"{seconds:.0f} s" + ", not converged" * (not post.converged)
            }


def _fit(
    run: Callable[[str, int], float], folder: Path, options: str
) -> tuple[float, pibp.Posterior]:
    """Fit the folder's table in another process."""
    traits, tree = (str(folder / name) for name in ("traits.pkl", "tree.nwk"))
    model = f"pibp.BrownianShifts(__import__('pandas').read_pickle({traits!r}), rates='varying')"
    run(f"(data := ({model}, pibp.read_tree({tree!r})))", PROCESSOR)
    return timed_fit(run, f"pibp.fit(*data, workers=1, seed=1, progress=False, {options})")
