"""Confidence intervals and p-values for single elements, by the delta method with corrections.

Correlations are treated on Fisher's z and variances on the log scale. An interval's two arms, from
the estimate down and up to its limits, differ in length: they are corrected for skewness as in
Wilson's score interval for a proportion. Near zero the interval follows the score test of
`small_sample`, so that it leaves out 0 exactly when p < alpha. A covariance takes its sign, and so
its p-value, from its correlation. These corrections are unpublished.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ginicov._linalg import pack, scales, triangle
from ginicov._typing import Array, Mask, Target
from ginicov._variance.sampling import target
from ginicov._variance.small_sample import (
    Errors,
    SmallSample,
    fisher_z,
    same_tail,
    unbounded_errors,
)

_MOST_EXPONENT = 100.0
_MOST_Z = 20.0  # Fisher's z of a correlation that rounds to 1
# Within this many standard errors of zero, a test uses the variance at zero in full. Beyond, the
# data reject zero at about 5%, and that variance's share falls as 1 / t^2.
NEAR_ZERO = 2.0
# A covariance is a correlation times a scale. Their errors multiply, which widens the interval even
# where the correlation is near 0. With g the upper arm of the log variances, the limit moves out by
# the factor exp(g^2 / 5), and at most by that of the scale itself. The 5 was chosen by simulation.
PRODUCT_OF_ERRORS = 1 / 5


def wilson_arm(tilt: Array) -> Array:
    """Return the root u of u^2 = 1 + 2 tilt u: an arm's length, over its uncorrected length.

    That is Wilson's equation, in which the variance grows linearly away from the estimate.
    """
    return tilt + np.hypot(1, tilt)


@dataclass(frozen=True)
class _Unbounded:
    """Elements on Fisher's z or the log scale, with their standard errors and corrections."""

    z: Array
    errors: Array
    small_sample: SmallSample
    df: float

    def take(self, which: Any) -> "_Unbounded":
        small_sample = SmallSample._make(part[which] for part in self.small_sample)
        return _Unbounded(self.z[which], self.errors[which], small_sample, self.df)

    def arm(self, t: Array, side: Array | int) -> Array:
        """Return the length of the lower (-1) or upper (1) arm of the interval at the quantile t.

        The arm on the side of the skewness is lengthened. The other one is never shortened.
        """
        own = same_tail(t, self.df, self.small_sample.df)
        tilt = np.maximum(side * self.small_sample.skew * own / 2, 0)
        return own * self.small_sample.errors * wilson_arm(tilt)

    def limits(self, t: Array) -> tuple[Array, Array]:
        """Return the lower and upper limits of |z|. The lower is negative unless zero is rejected.

        The upper limit is the end of the estimate's own arm. The lower must agree with the test of
        zero, which rejects when |z| exceeds `critical`.
        """
        sign, size = np.where(self.z < 0, -1, 1), np.minimum(np.abs(self.z), _MOST_Z)
        critical = t * self.small_sample.null_errors
        rejected = critical < size

        # If zero is rejected, `closeness` runs from 0 far from zero, where the arm is the
        # estimate's own, to 1 where the test just rejects, where the arm must be all of `size`. The
        # powers only interpolate between those ends, and keep the limit monotone in t and above 0.
        closeness = np.where(rejected, critical, 1) / np.where(rejected, size, 1)
        blend = self.arm(t, -sign) * (1 - closeness**2) + size * closeness**3
        arm = np.minimum(blend, size * closeness**0.25)

        # If it is not, the limit lies past zero by the root u of Wilson's equation,
        # (size + u)^2 = critical^2 + slope u. The floor on `half` makes u start from 0 where the
        # test just fails to reject, which a large slope would otherwise prevent.
        slope = np.maximum(-sign * self.small_sample.null_skew, 0) * t * critical
        beyond = np.maximum(critical**2 - size**2, 0)
        half = np.maximum(size - slope / 2, -np.sqrt(beyond) * t)
        past = np.sqrt(half**2 + beyond) - half
        return np.where(rejected, size - arm, -past), size + self.arm(t, sign)


@dataclass(frozen=True)
class Elements:
    """Some elements of the covariance, correlation or shape matrix, with their standard errors."""

    of: Target
    values: Array
    errors: Array
    diagonal: Mask
    units: Array  # the root of the product of the two diagonal elements
    d: int
    own: _Unbounded
    columns: tuple[_Unbounded, _Unbounded]  # of the two variances

    @property
    def df(self) -> float:
        """The degrees of freedom of `t_values`."""
        return self.own.df

    def take(self, which: Any) -> "Elements":
        """Return the elements at some places."""
        parts = {k: getattr(self, k)[which] for k in ("values", "errors", "diagonal", "units")}
        first, second = (column.take(which) for column in self.columns)
        return replace(self, **parts, own=self.own.take(which), columns=(first, second))

    def interval(self, alpha: float) -> Array:
        """Return the lower and upper limits, in two columns."""
        return self._limits(np.asarray(-special.stdtrit(self.df, alpha / 2)))

    def t_values(self) -> Array:
        """Return the statistics for the elements being zero, or NaN for a variance."""
        z = self.own.z
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.where(np.isinf(z), z, z / self.own.small_sample.null_errors)
        return np.where(self.diagonal, np.nan, np.where(z == 0, 0, ratio))

    def p_values(self) -> Array:
        """Return two-sided p-values."""
        return 2 * special.stdtr(self.df, -np.abs(self.t_values()))

    def t_values_at(self, values: Array) -> Array:
        """Return the statistics for other values: the quantiles at which the limits reach them."""
        low, high = np.full(len(values), -20.0), np.full(len(values), 20.0)
        for _ in range(40):
            middle = (low + high) / 2
            lower, upper = self._limits(np.exp(middle)).T
            inside = (lower <= values) & (values <= upper)
            low, high = np.where(inside, low, middle), np.where(inside, middle, high)
        t = np.sign(self.values - values) * np.exp(high)
        return np.where((values == 0) & ~self.diagonal, self.t_values(), t)

    def arms(self, alpha: float) -> Array:
        """Return the lower and upper arms' lengths in standard errors, on the unbounded scale."""
        t = np.asarray(-special.stdtrit(self.df, alpha / 2))
        return np.stack([_arm_in_errors(self.own, t, side) for side in (-1, 1)], axis=1)

    def null_inflation(self) -> Array:
        """Return the factors by which `errors` are too small for a test at or near zero."""
        own = self.own
        excess = (
            own.small_sample.null_errors / np.where(own.errors > 0, own.errors, np.inf)
        ) ** 2 - 1
        squares = np.where(self.diagonal, np.inf, np.maximum(self.t_values() ** 2, NEAR_ZERO**2))
        nearness = NEAR_ZERO**2 / np.maximum(squares, 1e-300)
        return np.sqrt(1 + np.maximum(excess, 0) * nearness)

    def _limits(self, t: Array) -> Array:
        near, far = map(np.tanh, self.own.limits(t))
        if self.of != "corr":
            near, far = self._scaled(near, t, -1), self._scaled(far, t, 1)
        limits = np.where(self.values < 0, [-far, -near], [near, far])
        limits = np.where(self.diagonal, [self._variance(t, side) for side in (-1, 1)], limits)
        return np.stack([np.minimum(limits[0], self.values), np.maximum(limits[1], self.values)], 1)

    def _variance(self, t: Array, side: int) -> Array:
        """Return a limit of the diagonal elements."""
        if self.of == "corr" or (self.of == "shape" and self.d == 1):
            return self.values
        if self.of == "cov":
            return self.values * _exp(side * self.own.arm(t, side))
        # An element of the shape is between 0 and d, and its scale is the log of its odds.
        share = np.clip(self.values / self.d, 1e-300, 1 - 1e-16)
        error = self.errors / (self.d * share * (1 - share))
        # Of two columns, one's share is also the other's, so it may be skewed either way.
        ways = (side, -side) if self.d == 2 else (side,)
        arm = error * np.max([_arm_in_errors(self.own, t, way) for way in ways], axis=0)
        return self.d * special.expit(special.logit(share) + side * arm)

    def _scaled(self, limit: Array, t: Array, side: int) -> Array:
        """Turn a limit of |correlation| into one of a covariance, whose scale is uncertain too.

        The covariance is the correlation r times `units`. Its standard error, in those units, is
        split into the correlation's own and r times a relative error of the scale. If that second
        part is positive, it moves the limit further out. If it is negative, the two errors offset
        each other, and the limit is drawn towards r.
        """
        r, whole = np.abs(self.values) / self.units, self.errors / self.units
        of_correlation = self.own.errors * (1 - np.minimum(r, 1) ** 2)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            of_scale = np.where(r > 1e-9, (whole - of_correlation) / r, 0)
            drawn_in = r * (limit / r) ** (whole / of_correlation)
        correlation = np.where((of_scale < 0) & (limit > 0), drawn_in, limit)
        arms = sum(_arm_in_errors(column, t, side) for column in self.columns) / 2
        factor = np.where(limit > 0, side * np.maximum(of_scale, 0) * arms, 0)
        if self.of == "cov":
            growth = sum(column.arm(t, 1) for column in self.columns) / 2
            outward = np.minimum(PRODUCT_OF_ERRORS * growth**2, growth / 2)
            factor = np.where((limit > 0) & (side < 0), factor, np.maximum(factor, outward))
        scaled = correlation * self.units * _exp(factor)
        return scaled if self.of == "cov" else scaled.clip(-self.d / 2, self.d / 2)


def _exp(exponent: Array) -> Array:
    return np.exp(np.clip(exponent, -_MOST_EXPONENT, _MOST_EXPONENT))


def _arm_in_errors(unbounded: _Unbounded, t: Array, side: int) -> Array:
    """Return the length of an arm, as a number of standard errors."""
    errors = unbounded.small_sample.errors
    return np.where(errors > 0, unbounded.arm(t, side) / np.where(errors > 0, errors, 1), t)


def typical_quantile(small_sample: SmallSample, alpha: float) -> float:
    """Return Student's quantile on the degrees of freedom of a typical element."""
    return float(-special.stdtrit(np.median(small_sample.df), alpha / 2))


def elements(
    cov: Array, of: Target, errors: Errors, small_sample: SmallSample, df: float
) -> Elements:
    """Return the lower triangle of the covariance, correlation or shape matrix."""
    matrix = target(cov, of)
    unbounded = _Unbounded(fisher_z(cov), unbounded_errors(cov, errors), small_sample, df)
    rows, columns = triangle(len(matrix))
    places, roots = np.flatnonzero(rows == columns), scales(matrix)
    variances = unbounded.take(places[rows]), unbounded.take(places[columns])
    values, units = pack(matrix), roots[rows] * roots[columns]
    return Elements(
        of, values, pack(errors(of)), rows == columns, units, len(cov), unbounded, variances
    )
