"""How kernels are compiled, and the arithmetic they share.

Kernels are built without numba's memory manager. They cannot allocate, and they do not count
references when a named tuple of arrays is passed along, which would cost more than the sums.
"""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload_method, register_jitable
from numpy.typing import NDArray

from pibp._address import Address
from pibp._arrays import Bits, Rng

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Class = TypeVar("_Class", bound=type)

# Sums may be reordered so that they vectorise. Infinities and NaN keep their meaning.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_METHODS: set[str] = set()


def _fingerprint() -> str:
    """numba notices an edit to a kernel's own file, but not to the files that it calls into."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    marks = b"@kernel", b"@inner", b"import numba", b"from numba", b"class Features"
    compiled = b"".join(source for source in sources if any(mark in source for mark in marks))
    return hashlib.sha256(compiled).hexdigest()[:10]


_FINGERPRINT = _fingerprint()


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    function.__qualname__ += f"_{_FINGERPRINT}"  # names the cache file
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder, in the package or the user's home
        return cast(_Function, numba.njit(**options)(function))


def inner(function: _Function) -> _Function:
    """Let kernels call a function. Called from Python, it is still plain Python."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def inner_methods(cls: _Class) -> _Class:
    """Let kernels call the methods of a NamedTuple that they hold `by_address`."""
    for name, member in vars(cls).items():
        own = isinstance(member, FunctionType) and member.__module__ == cls.__module__
        if own and name not in _METHODS:
            _METHODS.add(name)
            _register_method(name, inspect.signature(member))
    return cls


def _register_method(name: str, signature: inspect.Signature) -> None:
    def find(self: Any, *args: Any) -> Any:
        return getattr(self.target.instance_class, name, None)

    find.__signature__ = signature  # type: ignore[attr-defined]
    overload_method(Address, name, jit_options=_OPTIONS, strict=False)(find)


@inner
def vector_log(x: float) -> float:
    """log(x) for a positive, normal x, to rounding error.

    A loop that calls the C library's log cannot be vectorised. One that calls this can.
    """
    bits = np.float64(x).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa in [sqrt(1/2), sqrt(2))
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    even = 2 + s4 * (2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17))))
    odd = 2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15 + s4 * (2 / 19))))
    return s * (even + s2 * odd) + np.int32(exponent) * 0.6931471805599453


@inner
def pick(n: int, rng: Rng) -> int:
    """One of 0 to n - 1, uniformly."""
    return int(rng.random() * n)


@inner
def accept(log_ratio: float, rng: Rng) -> bool:
    """The Metropolis-Hastings decision. A ratio that is NaN is refused."""
    return log_ratio > -rng.standard_exponential()


@inner
def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    """`target[:] = source`, which numba would do through a temporary array."""
    for i in range(len(source)):
        target[i] = source[i]


@inner
def fill(target: NDArray[Any], value: float) -> None:
    """`target[:] = value`, in a form that compiles quickly and vectorises."""
    for i in range(len(target)):
        target[i] = value


@inner
def count(z: Bits) -> int:
    """The number of ones in a column."""
    ones = 0
    for i in range(len(z)):
        ones += int(z[i])
    return ones
