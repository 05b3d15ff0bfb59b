"""The third and fourth moments of each element's estimate, for the corrections in `small_sample`.

The true influences would take another pass over the pairs, so this uses a cheap stand-in. An
estimator with the power p sees a row's cell x as about a = x / (x^2 + s)^(p/4), where s is the
squared size of the rest of the row. Its correlations therefore behave like Pearson's of the columns
a, whose influence on Fisher's z is psi = (a b - r (a^2 + b^2) / 2) / (1 - r^2). Only ratios and
skewnesses come from the stand-in. The size of a standard error comes from the estimator itself.
This method is unpublished.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ginicov._engine import Chunk, Rows, Runner
from ginicov._linalg import pack, scales, triangle
from ginicov._typing import Array

# The variance of a product a b is 1 for independent columns, and its estimated excess over 1 is
# noisy. So the excess is shrunk as a normal mean with a normal prior is: by prior / (prior +
# noise). This is the prior variance of a negative excess, (1/7)^2. It was chosen by simulation, and
# is small because a shortfall usually means that two rare values have not yet happened to coincide.
SHORTFALL_PRIOR = 0.02
# The variance of a product is never taken to be less, so that no t statistic is infinite.
_LEAST_VARIANCE = 0.05


class ProductMoments(NamedTuple):
    """For each element of the lower triangle, the distribution of its estimate's error.

    The last three are for the mean of the rows' influences, and so fall with n.
    """

    null_ratio: Array  # the variance at a correlation of 0, over the variance at the estimate
    null_variance: Array  # the variance of the stand-ins' Pearson correlation, if it is truly 0
    null_skew: Array  # the skewness at a correlation of 0
    skew: Array  # the skewness at the estimate
    noise: Array  # the relative variance of the estimated variance, given the estimate


@dataclass(frozen=True)
class _Cells:
    """Turns rows into the columns a."""

    centre: Array
    scale: Array
    power: int
    mean: Array | float = 0.0
    spread: Array | float = 1.0

    def __call__(self, rows: Chunk) -> Array:
        with np.errstate(over="ignore"):
            x = np.clip((rows.x - self.centre) / self.scale, -1e60, 1e60)
        if self.power:
            # The rest leaves out the two largest cells, as those may be the pair in question. It
            # gains d, the squared length of a typical row, since a row is seen through its
            # differences from the others.
            squares, d = x * x, x.shape[1]
            rest = np.partition(squares, -2, axis=1)[:, :-2].sum(axis=1)[:, None] if d > 2 else 0
            root = np.sqrt(squares + rest + d)
            x /= np.sqrt(root) if self.power == 1 else root
        return (x - self.mean) / self.spread


def mean_deviation(rows: Rows, centre: Array, runner: Runner) -> Array:
    """Return each column's mean distance from the centre, scaled to estimate a normal SD."""
    total = rows.reduce(lambda chunk: chunk.masses() @ np.abs(chunk.x - centre), runner)
    return np.where(total > 0, total, 1) / rows.totals.mass * np.sqrt(np.pi / 2)


def product_moments(
    rows: Rows, centre: Array, scale: Array, power: int, runner: Runner
) -> ProductMoments:
    """Return the moments for an estimator with this `centre`, columns' `scale` and `power`."""
    cells, mass, n = _Cells(centre, scale, power), rows.totals.mass, rows.totals.effective
    cells = replace(cells, mean=rows.reduce(lambda c: c.masses() @ cells(c), runner) / mass)

    def cross(chunk: Chunk) -> Array:
        a = cells(chunk) * np.sqrt(chunk.masses() / mass)[:, None]
        return a.T @ a

    second = rows.reduce(cross, runner)
    cells = replace(cells, spread=scales(second))
    corr = np.clip(second / np.outer(cells.spread, cells.spread), -1 + 1e-12, 1 - 1e-12)
    sums = rows.reduce(lambda c: _sums(cells(c), c, mass, corr), runner, _add)
    (third, fourth), (w2, w3, w4), squares, (v, k3, k4) = sums

    # With weights, the k-th cumulant of a mean is w_k times that of a row.
    i, j = triangle(rows.d)
    r, skews, cumulant_ratio = pack(corr), third[i] * third[j], w3 / w2**2
    # The variance at zero is E[a^2 b^2], which is 1 for independent columns. Part of its excess
    # over 1 comes only from the sample's correlation r, and is taken out. To find it, regress a^2
    # on a: the slope is the third moment, and `own` is the residual variance, 0 in a 0/1 column.
    # The slopes then add skews * r to the mean of a^2 b^2, and the residuals sqrt(rest) * r^2.
    own = np.maximum(fourth - 1 - third**2, 0)
    rest = own[i] * own[j]
    excess = squares / w2 - 1 - cumulant_ratio * skews * r - np.sqrt(rest) * r**2
    # The sampling variance of the excess, for independent columns.
    excess_noise = (w4 * rest + max(w4 - w3**2 / w2, 0) * skews**2) / w2**2
    # A positive excess is believed, unless a chance meeting of two skewed columns can explain it.
    prior = np.where(excess < 0, SHORTFALL_PRIOR, 1 / (1e-9 + np.abs(skews)))
    null = np.maximum(1 + excess / (1 + excess_noise / prior), _LEAST_VARIANCE)

    v = np.maximum(v, 1e-30 * w2)
    skew = k3 / v**1.5
    noise = np.maximum(k4 / v**2 - 1 / n - skew**2, 0)
    return ProductMoments(null * w2 / v, null * w2, skews * w3 / (null * w2) ** 1.5, skew, noise)


def _add(a: list[Array], b: list[Array]) -> list[Array]:
    return [left + right for left, right in zip(a, b, strict=True)]


def _sums(a: Array, rows: Chunk, mass: float, corr: Array) -> list[Array]:
    """Return the sums of the columns' powers, of the weights', of a^2 b^2, and of psi's powers."""
    share, weight = rows.masses() / mass, rows.weights() / mass
    by_power = share * weight ** np.arange(1, 4)[:, None]
    a = np.ascontiguousarray(a.T)
    squares = a * a
    moments = np.empty((3, len(a) * (len(a) + 1) // 2))
    for j in range(len(a)):
        psi = a[: j + 1] * a[j]
        psi[:j] -= (squares[:j] + squares[j]) * (corr[j, :j, None] / 2)
        psi[j] -= 1
        square, at = psi * psi, j * (j + 1) // 2
        moments[0, at : at + j + 1] = square @ by_power[0]
        moments[1, at : at + j + 1] = np.multiply(psi, square, out=psi) @ by_power[1]
        moments[2, at : at + j + 1] = np.square(square, out=square) @ by_power[2]
    moments /= pack(1 - corr**2 + np.eye(len(a))) ** np.arange(2, 5)[:, None]
    columns = np.array([(squares * a) @ share, squares**2 @ share])
    return [columns, by_power.sum(axis=1), pack((squares * by_power[0]) @ squares.T), moments]
