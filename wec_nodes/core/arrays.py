"""Names for the array types that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.inexact[Any]]  # NumPy's stubs take `1j * real` for real
Leads = np.ndarray[tuple[int], np.dtype[np.intp]]  # in ticks or samples
