"""Figure 5(a): one feature matrix that stands for all the draws."""

import numpy as np
import pandas as pd

from pibp._arrays import Bits, Ints
from pibp._likelihoods.base import Draws, Model, unpack

MOST_BYTES = 2**23  # of columns that are compared with each other, when near matches count


def merged_features(
    model: Model, order: tuple[str, ...], draws: Draws, min_weight: float
) -> pd.DataFrame:
    """Objects by features, heaviest first. The columns' index holds weight and probability."""
    if model._tolerance:
        draws = draws.select(slice(None, None, 1 + draws.z.nbytes // MOST_BYTES))
    n_draws = len(draws.size)
    keys = np.ascontiguousarray(draws.z).view(f"V{draws.z.shape[1]}").ravel()
    _, first, pattern, counts = np.unique_all(keys)
    group = _groups(draws.z[first], counts, model._tolerance)[pattern]
    copies = np.bincount(group)
    theta = np.zeros((len(copies), draws.theta.shape[1]))
    np.add.at(theta, group, draws.theta)
    weight = model._weights(theta / n_draws, copies / n_draws)
    kept = [g for g in np.argsort(-weight, kind="stable") if weight[g] >= min_weight]
    draw = np.repeat(np.arange(n_draws), draws.size)
    z = np.zeros((len(order), len(kept)))
    probability = np.zeros(len(kept))
    members = np.split(np.argsort(group), np.cumsum(copies))
    for k, g in enumerate(kept):
        z[:, k] = unpack(draws.z[members[g]], len(order)).mean(axis=0)
        probability[k] = len(np.unique(draw[members[g]])) / n_draws
    columns = pd.MultiIndex.from_arrays(
        [np.arange(1, len(kept) + 1), weight[kept], probability],
        names=["feature", "weight", "probability"],
    )
    return pd.DataFrame(z if model._tolerance else z.astype(int), list(order), columns)


def _groups(patterns: Bits, counts: Ints, tolerance: float) -> Ints:
    """Gather patterns around the commonest ones. `tolerance` is a Jaccard distance."""
    group = np.arange(len(patterns))
    left = np.argsort(-counts, kind="stable") if tolerance else group[:0]
    ones = np.bitwise_count(patterns).sum(axis=1)
    n_groups = 0
    while len(left):
        common = np.bitwise_count(patterns[left] & patterns[left[0]]).sum(axis=1)
        near = common >= (1 - tolerance) * (ones[left] + ones[left[0]] - common)
        group[left[near]] = n_groups
        left, n_groups = left[~near], n_groups + 1
    return group
