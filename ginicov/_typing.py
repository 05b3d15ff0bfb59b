"""Type aliases."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.intp]
Arrays: TypeAlias = Mapping[str, NDArray[Any]]
Amount: TypeAlias = Literal["auto"] | float  # of shrinkage
Missing: TypeAlias = Literal["drop", "raise", "impute"]
Resistant: TypeAlias = bool | Literal["gross", "core"]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Target: TypeAlias = Literal["cov", "corr", "shape"]
