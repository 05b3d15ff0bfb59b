"""The weights as a function of a row, for rows that took no part in finding them."""

from typing import NamedTuple

import numpy as np

from ginicov._estimators.subsets import pulled_in
from ginicov._kernels import Metric
from ginicov._treatments.resistant.ties import Category
from ginicov._treatments.resistant.window import fall
from ginicov._typing import Array, Mask


class Ellipsoid(NamedTuple):
    """The weight falls from 1 to 0 as the squared distance in `metric` goes from low to high."""

    metric: Metric
    low: float
    high: float

    def weights(self, x: Array) -> Array:
        """Return the rows' weights."""
        z = pulled_in(self.metric(x), 1e50)
        return fall((np.einsum("ij,ij->i", z, z) - self.low) / (self.high - self.low))


class Rule(NamedTuple):
    """Bounds for the tied columns, and an ellipsoid for the others once categories are shifted."""

    tied: Mask
    bounds: Array  # the least and the greatest value allowed, in a row for each tied column
    shifts: list[tuple[Category, Array]]
    ellipsoid: Ellipsoid | None

    def within_bounds(self, x: Array) -> Mask:
        """Tell which rows have no stray value in a tied column."""
        values = x[:, self.tied]
        inside = (self.bounds[:, 0] <= values) & (values <= self.bounds[:, 1])
        return np.asarray(inside.all(axis=1))

    def free_values(self, x: Array) -> Array:
        """Return the columns that are not tied, with the categories shifted."""
        free = x.compress(~self.tied, axis=1)
        for category, shift in self.shifts:
            free[category.members(x)] -= shift
        return free

    def weights(self, x: Array) -> Array:
        """Return the rows' weights."""
        inside = self.within_bounds(x).astype(float)
        if self.ellipsoid is None:
            return inside
        return inside * self.ellipsoid.weights(self.free_values(x))
