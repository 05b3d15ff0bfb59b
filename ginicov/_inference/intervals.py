"""Confidence intervals and p-values for single elements."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ginicov._inference.fitted import FittedScatter
from ginicov._inference.variation import target
from ginicov._linalg import pack
from ginicov._typing import Array, Target


class Scale(NamedTuple):
    """Elements between `low` and `high`, on a scale that has no bounds.

    That is the logarithm for a variance and Fisher's z for a correlation. Estimates are closer
    to normal there, and intervals stay within the bounds.
    """

    low: Array
    high: Array

    @classmethod
    def of(cls, of: Target, diagonal: NDArray[np.bool_], d: int) -> "Scale":
        """Return the bounds of elements, given which of them are on the diagonal."""
        if of == "corr":
            return cls(np.full(diagonal.shape, -1.0), np.full(diagonal.shape, 1.0))
        return cls(np.where(diagonal, 0, -np.inf), np.where(diagonal & (of == "shape"), d, np.inf))

    def forward(self, values: Array) -> tuple[Array, Array]:
        """Return log((v - low) / (high - v)), without any infinite bound, and its derivative."""
        with np.errstate(divide="ignore", invalid="ignore"):
            above, below = values - self.low, self.high - values
            free = np.log(above) - np.log(np.where(np.isinf(below), 1, below))
            slope = 1 / above + 1 / below
        return np.where(np.isinf(self.low), values, free), np.where(np.isinf(self.low), 1, slope)

    def backward(self, free: Array) -> Array:
        """Invert `forward`."""
        with np.errstate(over="ignore", invalid="ignore"):
            both = self.low + (self.high - self.low) * special.expit(free)
            bounded = np.where(np.isinf(self.high), np.exp(free), both)
        return np.where(np.isinf(self.low), free, bounded)


class Elements(NamedTuple):
    """Estimates with standard errors. Their reference is Student's t on `df` degrees of freedom."""

    values: Array
    errors: Array
    scale: Scale
    df: float

    def interval(self, alpha: float) -> Array:
        """Return the lower and upper limits, in two columns."""
        free, slope = self.scale.forward(self.values)
        exact = (self.errors == 0) | np.isinf(slope)
        half = -special.stdtrit(self.df, alpha / 2) * self.errors * np.where(exact, 0, slope)
        limits = np.stack([self.scale.backward(free + side * half) for side in (-1, 1)], axis=-1)
        return np.where(exact[:, None], self.values[:, None], limits)

    def t_values(self) -> Array:
        """Return the statistics for the elements being zero, or NaN for a variance."""
        free, slope = self.scale.forward(self.values)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.where(np.isinf(free), free, free / (self.errors * slope))
        return np.where(self.scale.low == 0, np.nan, np.where(self.values == 0, 0, ratio))

    def p_values(self) -> Array:
        """Return two-sided p-values."""
        return 2 * special.stdtr(self.df, -np.abs(self.t_values()))


def elements(fitted: FittedScatter, of: Target) -> Elements:
    """Return the lower triangle of the covariance, correlation or shape matrix."""
    d = fitted.rows.d
    values, errors = pack(target(fitted.cov, of)), pack(fitted.variation.errors(of))
    scale = Scale.of(of, pack(np.eye(d)) > 0, d)
    return Elements(values, errors, scale, fitted.rows.totals.effective - 1)
