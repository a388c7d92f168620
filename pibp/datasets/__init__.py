"""The choices among nine celebrities on which the paper models its experiment."""

from importlib import resources as _resources

import pandas as _pd

from pibp._trees.tree import Tree as _Tree

__all__ = ["celebrities", "celebrity_tree"]

_GROUPS = {
    "politicians": ["Lyndon B. Johnson", "Harold Wilson", "Charles de Gaulle"],
    "athletes": ["Johnny Unitas", "Carl Yastrzemski", "A. J. Foyt"],
    "movie stars": ["Brigitte Bardot", "Elizabeth Taylor", "Sophia Loren"],
}


def celebrities() -> _pd.DataFrame:
    """How many of 234 people chose the row's celebrity over the column's, for an hour's talk.

    The counts are those of D. L. Rumelhart and J. G. Greeno (1971), Journal of Mathematical
    Psychology 8, 370-381, as distributed in the R package eba.
    """
    with (_resources.files(__name__) / "celebrities.csv").open("rb") as file:
        return _pd.read_csv(file, index_col=0, comment="#")


def celebrity_tree(leaf_length: float = 0.1) -> _Tree:
    """Three politicians, three athletes and three movie stars, as three clades.

    `leaf_length` is from 0 to 1. The smaller it is, the more a group shares its features,
    and 1 is equivalent to a star.
    """
    return _Tree.from_groups(_GROUPS, leaf_length)
