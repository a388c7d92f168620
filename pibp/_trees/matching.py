"""Matching the objects of a data set to the leaves of a tree."""

from collections import defaultdict
from collections.abc import Sequence

from pibp._checks import warn
from pibp._trees.labels import as_labels, counted, some, spelling, unknown_label
from pibp._trees.tree import Tree


def match(tree: Tree, labels: Sequence[str]) -> Tree:
    """`tree` pruned to the objects in `labels` and spelled as they are, in the tree's order.

    An object takes the leaf with exactly its name, or else the one free leaf whose name differs
    only in underscores, spacing or the coding of accents.
    """
    labels = as_labels(labels, "the data")
    exact = set(labels) & set(tree.labels)
    object_at = {label: label for label in exact}
    loose = [label for label in labels if label not in exact]

    alike = defaultdict(list)
    for leaf in tree.labels if loose else ():
        alike[spelling(leaf)].append(leaf)
    if absent := [label for label in loose if spelling(label) not in alike]:
        message = str(unknown_label(absent[0], tree.labels))
        if absent[1:]:
            message += f" Also not in the tree: {some(absent[1:])}."
        raise ValueError(message)
    for label in loose:
        leaves = alike[spelling(label)]
        free = [leaf for leaf in leaves if leaf not in object_at]
        if not free:
            raise ValueError(
                f"the data's {object_at[leaves[0]]!r} and {label!r} both match the leaf "
                f"{leaves[0]!r}, which is ambiguous. Spell each object one way."
            )
        if len(free) > 1:
            raise ValueError(
                f"the data's {label!r} is ambiguous: it matches the leaves {some(free)}. "
                "Spell it exactly as in the tree."
            )
        object_at[free[0]] = label

    if dropped := [leaf for leaf in tree.labels if leaf not in object_at]:
        tree = tree.prune(object_at)
        warn(
            f"pruned {counted(len(dropped), 'leaf', 'leaves')} without data from the tree: "
            f"{some(dropped)}."
        )
    if loose:
        return Tree(tree._parent, tree._length, [object_at[leaf] for leaf in tree.labels])
    return tree
