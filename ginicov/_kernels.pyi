from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ginicov._typing import Array

SCATTER: int
RANKS: int
MOMENTS: int
SUSPICIOUS_PASSES: int
COLLAPSED: float
ON_LOCATION: float

class Metric:
    def __init__(self, centre: Array, transform: Array | float) -> None: ...
    @property
    def centre(self) -> Array: ...
    @property
    def transform(self) -> Array | float: ...
    def __call__(self, x: Array) -> Array: ...

class Passes: ...

class DirectPasses(Passes):
    def __init__(
        self, x: Array, masses: Array | None, mass: float, pair_mass: float, level: int
    ) -> None: ...

class DelegatedPasses(Passes):
    def __init__(
        self, function: Callable[[Metric, int, Any], Any], d: int, mass: float, n_pairs: float
    ) -> None: ...

class Median:
    def __init__(self, d: int) -> None: ...
    def find(
        self, passes: Passes, metric: Metric, factor: Array | None, tol: float, maxiter: int
    ) -> tuple[Array, int, bool]: ...

class Solver:
    def __init__(
        self, d: int, power: int, pairwise: bool, joint: bool, tol: float, maxiter: int
    ) -> None: ...
    @property
    def whitener(self) -> Array: ...
    @property
    def factor(self) -> Array: ...
    @property
    def centre(self) -> Array: ...
    @property
    def trace(self) -> float: ...
    @property
    def count(self) -> int: ...
    @property
    def bound(self) -> float: ...
    def solve(self, passes: Passes, whitener: Array, factor: Array, centre: Array) -> None: ...
    def normalise(self) -> None: ...
    def stretch(self, origin: Array) -> float: ...

class Windows:
    def __init__(
        self,
        x: Array,
        masses: Array | None,
        weights: Array | None,
        starts: NDArray[np.intp],
        stops: NDArray[np.intp],
        level: int,
    ) -> None: ...
    def affine(self, tol: float, maxiter: int) -> Array: ...
    def plain(self) -> Array: ...
    def medians(self, covs: Array | None, tol: float, maxiter: int) -> Array: ...

class GroupSums:
    def __init__(self, kind: int, metric: Metric, power: int, x: Array, mass: Array) -> None: ...
    def find(self, bounds: NDArray[np.intp], level: int, single: bool) -> Array: ...

def spatial_medians(
    metric: Metric,
    factor: Array | None,
    x: Array,
    mass: Array,
    bounds: NDArray[np.intp],
    starts: Array,
    tol: float,
    maxiter: int,
) -> tuple[Array, bool]: ...
def has_level(level: int) -> bool: ...
def spin(level: int, single: bool, count: int) -> float: ...
def pair_sums(
    kind: int,
    metric: Metric,
    power: int,
    left: Array,
    left_mass: Array | None,
    right: Array,
    right_mass: Array | None,
    lo: int,
    hi: int,
    level: int,
    single: bool,
) -> Array: ...
def band_sum(
    metric: Metric,
    power: int,
    x: Array,
    mass: Array | None,
    partners: int,
    piece: int,
    level: int,
    single: bool,
) -> Array: ...
def row_sums(
    metric: Metric, power: int, x: Array, mass: Array | None, floor: float, level: int
) -> tuple[Array, Array, float, float, float, Array, float]: ...
def row_radii(metric: Metric, x: Array) -> Array: ...
def centre_and_scale(x: Array) -> tuple[Array, Array, float]: ...
def principal_axes(x: Array, centre: Array, scale: Array) -> tuple[Array, Array, Array, Array]: ...
def quick_start(x: Array) -> tuple[Array, Array, Array] | None: ...
