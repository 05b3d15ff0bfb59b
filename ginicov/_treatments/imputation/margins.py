"""The scale on which each column is modelled."""

from typing import NamedTuple

import numpy as np

from ginicov._typing import Array, Mask

_TIED = 0.05  # the chance that two rows have the same value
_SKEWED = 1.5  # the ratio of the two tails' lengths
_TAIL = 0.05
_BEYOND = 0.5  # standard deviations past the observed range of a bent column
_FARTHEST = 1e100  # its square must not overflow


class Margins(NamedTuple):
    """y = (g(x) - centre) / scale. g is asinh((x - origin) / unit) if `bent`, or else x.

    With the origin at the short end of a skewed column, that is a logarithm which also takes the
    few values beyond it.
    """

    centre: Array
    scale: Array
    bent: Mask
    origin: Array
    unit: Array

    def limits(self, y: Array) -> tuple[Array, Array]:
        """Return bounds for draws, given the observed y. Unbending would magnify a stray one."""
        margin = np.where(self.bent, _BEYOND, np.inf)
        return np.nanmin(y, axis=0) - margin, np.nanmax(y, axis=0) + margin

    def forward(self, x: Array) -> Array:
        """Return rows on the model's scale."""
        with np.errstate(over="ignore"):
            g = x.copy()
            g[:, self.bent] = np.arcsinh((x[:, self.bent] - self.origin) / self.unit)
            return ((g - self.centre) / self.scale).clip(-_FARTHEST, _FARTHEST)

    def backward(self, y: Array) -> Array:
        """Return rows, or a stack of tables, on the data's scale."""
        x = self.centre + self.scale * y
        x[..., self.bent] = self.origin + self.unit * np.sinh(x[..., self.bent])
        return x

    def log_slope(self, x: Array, mass: Array) -> float:
        """Return the weighted sum of log dy/dx over the observed cells."""
        bends = np.log(np.hypot(x[:, self.bent] - self.origin, self.unit))
        return float(-mass @ (~np.isnan(x) @ np.log(self.scale) + np.nansum(bends, axis=1)))


def tied_columns(x: Array) -> Mask:
    """Tell which columns take few values, or one value often."""

    def tied(column: Array) -> bool:
        counts = np.unique(column[~np.isnan(column)], return_counts=True)[1].astype(float)
        return bool(counts @ (counts - 1) > _TIED * counts.sum() * (counts.sum() - 1))

    return np.array([tied(column) for column in x.T])


def margins(x: Array, mass: Array, may_bend: Mask | None = None) -> Margins:
    """Standardise the columns robustly, after bending the skewed ones among `may_bend`."""
    low, middle, high = _quantiles(x, mass, [_TAIL, 0.5, 1 - _TAIL])
    short, long = np.sort([middle - low, high - middle], axis=0)
    bent = (long > _SKEWED * short) & (short > 0) & (False if may_bend is None else may_bend)
    # The origin about which the three quantiles' logarithms are equally spaced.
    beyond = short[bent] * (short[bent] / (long - short)[bent])
    origin = np.where((high - middle > middle - low)[bent], low[bent] - beyond, high[bent] + beyond)
    plain = Margins(np.zeros(len(bent)), np.ones(len(bent)), bent, origin, beyond / 2)
    g = x.copy()
    g[:, bent] = plain.forward(x)[:, bent]
    centre = plain.forward(middle[None])[0]
    centre[~bent] = middle[~bent]
    deviations = np.abs(g - centre)
    scale = _quantiles(np.where(deviations > 0, deviations, np.nan), mass, [0.68])[0]
    return plain._replace(centre=centre, scale=np.where(scale > 0, scale, 1))


def _quantiles(x: Array, mass: Array, levels: list[float]) -> Array:
    """Return weighted quantiles of each column's observed cells, a row for each level."""
    order = x.argsort(axis=0)
    ordered = np.take_along_axis(x, order, axis=0)
    shares = np.where(np.isnan(ordered), 0, mass[order]).cumsum(axis=0)
    places = [(shares < level * shares[-1]).sum(axis=0) for level in levels]
    return np.take_along_axis(ordered, np.array(places), axis=0)
