"""Put each column on the scale on which the imputation model describes it.

A skewed column may take the inverse hyperbolic sine (asinh) transform, with its origin just beyond
the short tail. That acts as a logarithm, but also accepts the few values beyond the origin. Every
column is then standardised by its median and a quantile of its absolute deviations.
"""

from typing import NamedTuple

import numpy as np

from ginicov._typing import Array, Mask

_TIED = 0.05  # A column is tied if two of its rows are equal with a greater probability.
_TAIL = 0.05  # The lengths of the tails are measured from the median to this quantile.
_SKEWED = 1.5  # A column is skewed if one tail is this many times as long as the other.
_ONE_SIGMA = 0.68  # This quantile of the absolute deviations is the normal standard deviation.
_BEYOND = 0.5  # Standard deviations by which a draw may pass the range of an asinh column.
_FARTHEST = 1e100  # The square of a standardised value must not overflow.


class Transform(NamedTuple):
    """The map y = (g(x) - centre) / scale.

    In the `skewed` columns g(x) is asinh((x - origin) / unit), and in the others it is x.
    """

    centre: Array
    scale: Array
    skewed: Mask
    origin: Array  # of each skewed column, as is `unit`
    unit: Array

    @classmethod
    def of(cls, x: Array, mass: Array, eligible: Mask | None = None) -> "Transform":
        """Standardise the columns, after the asinh transform of the skewed, `eligible` ones."""
        low, middle, high = _quantiles(x, mass, [_TAIL, 0.5, 1 - _TAIL])
        short, long = np.sort([middle - low, high - middle], axis=0)
        skewed = (long > _SKEWED * short) & (short > 0) & (False if eligible is None else eligible)
        # About this origin, the logarithms of the three quantiles are equally spaced.
        beyond = short[skewed] * (short[skewed] / (long - short)[skewed])
        to_the_right = (high - middle > middle - low)[skewed]
        origin = np.where(to_the_right, low[skewed] - beyond, high[skewed] + beyond)
        unscaled = cls(np.zeros(len(skewed)), np.ones(len(skewed)), skewed, origin, beyond / 2)
        g = x.copy()
        g[:, skewed] = unscaled.forward(x)[:, skewed]
        centre = unscaled.forward(middle[None])[0]
        centre[~skewed] = middle[~skewed]
        deviations = np.abs(g - centre)
        scale = _quantiles(np.where(deviations > 0, deviations, np.nan), mass, [_ONE_SIGMA])[0]
        return unscaled._replace(centre=centre, scale=np.where(scale > 0, scale, 1))

    def limits(self, y: Array) -> tuple[Array, Array]:
        """Return bounds for the draws, given the observed y. sinh would magnify a stray draw."""
        margin = np.where(self.skewed, _BEYOND, np.inf)
        return np.nanmin(y, axis=0) - margin, np.nanmax(y, axis=0) + margin

    def forward(self, x: Array) -> Array:
        """Return rows on the model's scale."""
        with np.errstate(over="ignore"):
            g = x.copy()
            g[:, self.skewed] = np.arcsinh((x[:, self.skewed] - self.origin) / self.unit)
            return ((g - self.centre) / self.scale).clip(-_FARTHEST, _FARTHEST)

    def backward(self, y: Array) -> Array:
        """Return rows, or a stack of tables, on the data's scale."""
        x = self.centre + self.scale * y
        x[..., self.skewed] = self.origin + self.unit * np.sinh(x[..., self.skewed])
        return x

    def log_jacobian(self, x: Array, mass: Array) -> float:
        """Return the weighted sum of log dy/dx over the observed cells."""
        of_asinh = np.log(np.hypot(x[:, self.skewed] - self.origin, self.unit))
        return float(-mass @ (~np.isnan(x) @ np.log(self.scale) + np.nansum(of_asinh, axis=1)))


def tied_columns(x: Array) -> Mask:
    """Tell which columns take few values, or take one value often."""

    def tied(column: Array) -> bool:
        counts = np.unique(column[~np.isnan(column)], return_counts=True)[1].astype(float)
        return bool(counts @ (counts - 1) > _TIED * counts.sum() * (counts.sum() - 1))

    return np.array([tied(column) for column in x.T])


def _quantiles(x: Array, mass: Array, levels: list[float]) -> Array:
    """Return weighted quantiles of each column's observed cells, with a row for each level."""
    order = x.argsort(axis=0)
    ordered = np.take_along_axis(x, order, axis=0)
    shares = np.where(np.isnan(ordered), 0, mass[order]).cumsum(axis=0)
    places = [(shares < level * shares[-1]).sum(axis=0) for level in levels]
    return np.take_along_axis(ordered, np.array(places), axis=0)
