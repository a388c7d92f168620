"""Names for the types that signatures use."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Index = NDArray[np.uint32]  # indexing by these skips numba's check for a negative index
Ints = NDArray[np.int64]
Bits = NDArray[np.uint8]
Rng = np.random.Generator
