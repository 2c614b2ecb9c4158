"""Type names for arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
# A table without pandas' overhead: arrays of one length, by column name.
Columns: TypeAlias = dict[str, NDArray[Any]]
