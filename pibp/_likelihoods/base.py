"""What the samplers ask of a likelihood.

A likelihood has two halves. A `Model` holds the user's data and labels, in plain Python. It
builds a `Data`, a NamedTuple of arrays whose methods are compiled into the sampler.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from pibp._arrays import Bits, Floats, Ints, Rng

if TYPE_CHECKING:
    import xarray as xr


class Features(NamedTuple):
    """The part of a chain's state that a likelihood sees.

    Rows from `size[0]` on are spare. Proposed features wait there.
    """

    size: Ints  # one entry, the number of features
    z: Bits  # features by objects, so that a column of Z is contiguous
    theta: Floats  # each feature's parameters
    shared: Floats  # parameters that belong to no feature
    tuning: Floats  # step sizes


class Draws(NamedTuple):
    """One chain's draws. The features of all draws are stacked, `size[d]` of them for draw d."""

    size: Ints
    z: Bits  # eight objects to a byte, as np.packbits(bitorder="little") leaves them
    theta: Floats
    shared: Floats
    alpha: Floats
    strength: Floats

    def select(self, which: slice) -> "Draws":
        """Some of the draws."""
        kept = np.zeros(len(self.size), bool)
        kept[which] = True
        rows = np.repeat(kept, self.size)
        by_draw = self.shared[kept], self.alpha[kept], self.strength[kept]
        return Draws(self.size[kept], self.z[rows], self.theta[rows], *by_draw)

    def split(self) -> list[tuple[Bits, Floats]]:
        """Each draw's packed z and its parameters."""
        edges = np.cumsum(self.size)[:-1]
        return list(zip(np.split(self.z, edges), np.split(self.theta, edges), strict=True))


def concatenate(parts: Sequence[Draws]) -> Draws:
    """Draws end to end."""
    return Draws(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def unpack(z: Bits, n_objects: int) -> Bits:
    """Stored features as rows of 0 and 1."""
    return np.unpackbits(z, axis=1, count=n_objects, bitorder="little")


def spread(n: int, most: int | None) -> Ints:
    """At most `most` of 0 to n - 1, evenly spaced."""
    return np.linspace(0, n - 1, min(n, most or n)).round().astype(np.int64)


class Data(Protocol):
    """The data and cached sums, as the moves see them.

    A `try_` method scores a change and leaves `Features` as it was, spare rows apart. The `keep_`
    method adopts the change last tried. The move then edits z itself.
    """

    def refresh(self, f: Features) -> None:
        """Rebuild every cache. Each sweep starts with this."""

    def draw(self, f: Features, k: int, rng: Rng) -> None:
        """Draw feature k's parameters from their prior."""

    def try_row(self, f: Features, i: int, flipped: Ints, adjust: bool) -> float:
        """The log ratio for flipping object i's entries in the `flipped` features.

        With `adjust`, other parameters may shift to soften the change, in a way that the same
        flips undo. The ratio then includes their prior.
        """

    def keep_row(self, f: Features, i: int, flipped: Ints) -> None:
        """Adopt the last `try_row`."""

    def try_columns(self, f: Features, old: Ints, n_new: int, rng: Rng) -> float:
        """The log ratio for replacing the `old` features by the first `n_new` spare ones.

        The likelihood proposes the new parameters, so the ratio covers their prior and proposal.
        Both numbers of features are at most 2.
        """

    def keep_columns(self, f: Features, old: Ints, n_new: int, rng: Rng) -> None:
        """Adopt the last `try_columns`."""

    def walk(self, f: Features, rng: Rng) -> None:
        """Update the parameters plainly. This and `glide` end a sweep, and may spoil the caches."""

    def glide(self, f: Features, warmup: float, rng: Rng) -> None:
        """Update the parameters as well as possible. `warmup` is the share of it to come."""


class RowData(Data, Protocol):
    """Data whose objects are independent given the features and parameters."""

    def gains(self, f: Features, k: int, out: Floats) -> None:
        """For each object, the log-likelihood with feature k less that without it."""

    def misfit(self, f: Features, i: int) -> float:
        """How badly object i is explained, from 0 up. It guides the search in warm-up."""


class Model(ABC):
    """A likelihood's data and labels. Its methods take `order`, the tree's labels."""

    _independent_rows: ClassVar[bool] = False  # whether `_data` is a RowData
    _compiled: ClassVar[bool] = True  # whether its chains run without the GIL
    _tolerance: ClassVar[float] = 0.0  # the Jaccard distance within which columns are merged
    _signed: ClassVar[bool] = False  # whether a column's opposite, with -theta, means the same
    _numbered: tuple[str, ...] = ()  # the dimensions that the user labelled by integers

    @property
    @abstractmethod
    def labels(self) -> tuple[str, ...]:
        """The objects."""

    def _as_given(self, labels: Iterable[str], dimension: str = "object") -> list[Any]:
        """Labels for a result, so that it lines up with the user's own table."""
        return list(map(int if dimension in self._numbered else str, labels))

    def _leaves(self, order: Sequence[str]) -> Ints:
        """Where each of `labels` stands in `order`."""
        leaf = {label: i for i, label in enumerate(order)}
        return np.array([leaf[label] for label in self.labels])

    @abstractmethod
    def _data(self, order: Sequence[str], capacity: int) -> Data:
        """A chain's own copy, with room for `capacity` features."""

    def _running(self) -> AbstractContextManager[None]:
        """Surrounds each call of the compiled sampler."""
        return nullcontext()

    @abstractmethod
    def _start(self, z: Bits, rng: Rng) -> Features:
        """Starting parameters for the features `z`, with no spare rows."""

    def _guess(self, order: Sequence[str], rng: Rng) -> Features | None:
        """A random start that suits the data, if a draw from the prior will not do."""
        return None

    @abstractmethod
    def _cost(self, n_features: float = 0) -> float:
        """Roughly, the microseconds of a default sweep with this many features, or a usual few."""

    @abstractmethod
    def _monitor(self, order: Sequence[str], draws: Draws, most: int | None = None) -> "xr.Dataset":
        """Quantities, by draw, that must converge: at most `most` of each kind."""

    @abstractmethod
    def _log_likelihood(self, order: Sequence[str], draws: Draws) -> "xr.Dataset":
        """The log-likelihood of each observation, by draw."""

    @abstractmethod
    def _weights(self, theta: Floats, copies: Floats) -> Floats:
        """How much features matter, from their summed parameters and copies in a mean draw."""

    def _parameters(self, theta: Floats) -> Floats:
        """Features' parameters as the user knows them."""
        return theta.copy()

    @abstractmethod
    def _to_dataset(self) -> "xr.Dataset":
        """The data and settings, for storage."""

    @classmethod
    @abstractmethod
    def _from_dataset(cls, stored: "xr.Dataset") -> Self:
        """The inverse of `_to_dataset`."""
