"""The few names that every part of the package shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
IntArray = NDArray[np.int64]
#: An array of NumPy or of JAX, traced or not.
AnyArray = Any


class PioranWarning(UserWarning):
    """Something about the data or a fit that should be read before the numbers are used."""
