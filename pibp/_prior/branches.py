"""A tree as the kernels see it."""

from typing import NamedTuple

import numpy as np

from pibp._arrays import Floats, Index, Ints
from pibp._jit import inner, kernel
from pibp._trees.tree import Tree


class Branches(NamedTuple):
    """Nodes are in preorder, so a subtree is a run of nodes and a clade is a run of leaves."""

    parent: Index
    leaf: Index  # the node of each leaf
    end: Index  # the subtree of v is the nodes v to end[v] - 1
    first: Index  # its leaves are first[v] to first[end[v]] - 1
    given: Floats  # the edge above each node, in the tree as given
    length: Floats  # the same, at the current tree strength
    reach: Floats  # the edges laid end to end: v's starts at reach[v], and reach[-1] is T


def branches(tree: Tree) -> Branches:
    """The arrays of `tree`, at full strength."""
    n = len(tree._parent)
    end, length = np.arange(1, n + 1), tree._length.copy()
    _measure(tree._parent, length, end, np.full(n, np.inf))
    return Branches(
        parent=tree._parent.clip(0).astype(np.uint32),
        leaf=tree._leaves.astype(np.uint32),
        end=end.astype(np.uint32),
        first=np.searchsorted(tree._leaves, np.arange(n + 1)).astype(np.uint32),
        given=length,
        length=length.copy(),
        reach=np.concatenate([[0.0], np.cumsum(length)]),
    )


@kernel
def _measure(parent: Ints, length: Floats, end: Ints, height: Floats) -> None:
    """Find where subtrees end, and give length 0 to all edges of one that rounding left above 0.

    Sum-product relies on leaves of length 0 having only siblings of length 0.
    """
    for v in range(len(parent) - 1, 0, -1):
        below = 0.0 if end[v] == v + 1 else height[v]
        height[parent[v]] = min(height[parent[v]], below + length[v])
        end[parent[v]] = max(end[parent[v]], end[v])
    for v in range(1, len(parent)):
        if height[parent[v]] < 1e-13:
            length[v] = height[v] = 0.0


@inner
def stretch(tree: Branches, strength: float) -> None:
    """Multiply every inner node's depth by `strength`, and keep the leaves at depth 1."""
    for v in range(1, len(tree.parent)):
        to_the_tip = 1.0 - strength if tree.end[v] == v + 1 else 0.0
        tree.length[v] = strength * tree.given[v] + to_the_tip
        tree.reach[v + 1] = tree.reach[v] + tree.length[v]
