"""The array types that the rooms share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Reals = NDArray[np.floating[Any]]
Integers = NDArray[np.integer]
Flags = NDArray[np.bool_]
# A source's encoded values.
Block = NDArray[np.float32]
# A model's weights, by name.
Arrays = dict[str, NDArray[Any]]
