"""Passes over a tree's nodes, which are in preorder, and the rule that puts leaves at depth 1."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pibp._checks import warn
from pibp._trees.labels import counted

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

MAX_LEAVES = 500_000
MAX_NODES = 4 * MAX_LEAVES
ROUNDING = 0.002  # leaf depths this close, as a share of the greatest, differ only by rounding
EXACT = 1e-12  # and these only by the order of a floating-point sum


class Nodes(NamedTuple):
    """A tree as it was given: each node's parent and edge (NaN if absent), each leaf's label."""

    parent: list[int]
    length: list[float]
    labels: list[str]

    def add(self, parent: int, length: float = math.nan) -> int:
        """Append a node and return its number."""
        self.parent.append(parent)
        self.length.append(length)
        if len(self.parent) > MAX_NODES:
            raise too_large()
        return len(self.parent) - 1


def too_large() -> ValueError:
    """The error for a tree beyond the limits."""
    return ValueError(
        f"the tree is beyond the limit of {MAX_LEAVES:,} leaves and {MAX_NODES:,} nodes. "
        "Prune it to the objects that have data."
    )


def leaves_of(parent: Ints) -> Ints:
    """The nodes that have no children."""
    return np.flatnonzero(np.bincount(parent[1:], minlength=len(parent)) == 0).astype(np.int64)


def depths(parent: Ints, length: Floats) -> Floats:
    """Each node's distance from the root, summed in strides that double."""
    depth, above = length.copy(), np.maximum(parent, 0)
    depth[0] = 0.0
    while above.any():
        depth, above = depth + depth[above], above[above]
    return depth


def count_below(parent: Ints, marked: Ints) -> Ints:
    """How many of the `marked` nodes lie at or below each node."""
    count, up = np.bincount(marked, minlength=len(parent)).tolist(), parent.tolist()
    for node in range(len(up) - 1, 0, -1):
        count[up[node]] += count[node]
    return np.array(count, dtype=np.int64)


def is_preorder(parent: Ints) -> bool:
    """Whether node 0 is the root and every later node hangs from the path to the one before."""
    path = [0]
    for node, above in enumerate(parent[1:].tolist(), start=1):
        while path and path[-1] != above:
            path.pop()
        if not path:
            return False
        path.append(node)
    return bool(parent[0] == -1)


def spanning(parent: Ints, length: Floats, kept: Ints) -> tuple[list[int], list[float]]:
    """The paths from the root to the `kept` leaves, with each chain of edges joined into one."""
    alive = np.flatnonzero(count_below(parent, kept))[1:]
    children = np.bincount(parent[alive], minlength=len(parent)).tolist()
    new_parent, new_length = [-1], [0.0]
    anchor = {0: (0, 0.0)}  # old node -> the nearest new node at or above it, and how far above
    for node, up, edge in zip(
        alive.tolist(), parent[alive].tolist(), length[alive].tolist(), strict=True
    ):
        above, gap = anchor[up]
        if children[node] == 1:
            anchor[node] = above, gap + edge
        else:
            anchor[node] = len(new_parent), 0.0
            new_parent.append(above)
            new_length.append(gap + edge)
    return new_parent, new_length


def at_unit_depth(nodes: Nodes, extend_tips: bool) -> Nodes:
    """The same tree with every leaf at depth 1 and no edge above the root."""
    if len(nodes.parent) == 1:
        return Nodes([-1, 0], [0.0, 1.0], nodes.labels)
    parent, length = np.array(nodes.parent, dtype=np.int64), np.array(nodes.length)
    leaves = leaves_of(parent)
    if np.isnan(length[1:]).all():
        warn(
            "the tree has no branch lengths, so it was given Grafen's heights: a node's height "
            "is proportional to its number of leaves, less one."
        )
        height = (count_below(parent, leaves) - 1) / max(len(leaves) - 1, 1)
        height[0] = 1.0
        length = height[parent] - height
    length[0] = 0.0
    for bad, kind, fix in (
        (np.isnan(length), "missing", "Give every branch a length, or none."),
        (length < 0, "negative", "Set negative lengths to 0, or estimate the tree again."),
        (np.isinf(length), "infinite", "Give every branch a finite length."),
    ):
        if bad.any():
            below = nodes.labels[np.searchsorted(leaves, bad.argmax())]
            raise ValueError(
                f"the tree has {counted(int(bad.sum()), f'{kind} branch length')}, "
                f"the first on the path to {below!r}. {fix}"
            )
    with np.errstate(over="ignore"):
        node_depth = depths(parent, length)
    depth = node_depth[leaves]
    low, high = depth.min(), depth.max()
    if not 0 < high < math.inf:
        raise ValueError(
            f"the tree's depth is {high:g}, which cannot be rescaled to 1. "
            "Correct the branch lengths, or leave them all out."
        )
    uneven = low < high * (1 - ROUNDING)
    if uneven and not extend_tips:
        raise ValueError(
            f"the leaves are at different depths, from {low:.6g} ({nodes.labels[depth.argmin()]!r})"
            f" to {high:.6g} ({nodes.labels[depth.argmax()]!r}), and the prior needs an "
            "ultrametric tree. Date the tree, or pass extend_tips=True to lengthen every tip "
            "to the greatest depth."
        )
    # Rounding errs both ways, so it is evened out at the mean, if that leaves no tip negative.
    unit = high if uneven else max(low + (depth - low).mean(), node_depth[parent[leaves]].max())
    if abs(unit - 1) > EXACT:
        length, depth = length / unit, depth / unit
    shortfall = np.where(np.abs(1 - depth) > EXACT, 1 - depth, 0.0)
    length[leaves] = np.maximum(length[leaves] + shortfall, 0.0)
    return Nodes(nodes.parent, length.tolist(), nodes.labels)
