"""How long `fit` takes to converge with no option set."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pibp
from benchmarks.choices import CELEBRITIES, TREE
from benchmarks.problems import groups_of_ten, simulated_choices
from benchmarks.timing import Row, timed


def by_default() -> Iterator[Row]:
    """Each run has its own seed and, if simulated, its own table."""
    pibp.fit(CELEBRITIES, draws=10, progress=False)
    yield _row("celebrities, tree", [CELEBRITIES] * 5, TREE)
    yield _row("celebrities, star", [CELEBRITIES] * 5, None)
    for n in 1, 25, 1000:
        tables = [simulated_choices(TREE, n, seed) for seed in range(5)]
        yield _row(f"9 objects, {n:,} a pair, tree", tables, TREE)
        yield _row(f"9 objects, {n:,} a pair, star", tables, None)
    tree = groups_of_ten(60)
    for n in 1, 25, 1000:
        tables = [simulated_choices(tree, n, seed, share=1 / 3) for seed in range(2)]
        yield _row(f"60 objects, a third of the pairs, {n:,} a pair, tree", tables, tree)
        yield _row(f"60 objects, a third of the pairs, {n:,} a pair, star", tables, None)


def _row(name: str, tables: list[pibp.EBA], tree: pibp.Tree | None) -> Row:
    fits = (
        partial(pibp.fit, table, tree, seed=s, progress=False) for s, table in enumerate(tables)
    )
    seconds, posteriors = zip(*map(timed, fits), strict=True)
    return {
        "Table": name,
        "Converged": f"{sum(posterior.converged for posterior in posteriors)} of {len(tables)}",
        "Median seconds": f"{np.median(seconds):.1f}",
        "Longest": f"{max(seconds):.1f}",
    }
