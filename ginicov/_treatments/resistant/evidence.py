"""Whether a group of rows stands apart by more than a search would find in a clean sample."""

import math

import numpy as np
from scipy import special

from ginicov._typing import Array

_TILTS = 1 - np.geomspace(1, 1e-4, 60)
_VALLEY_LEVEL = 0.01
_VALLEY_DEPTH = 1 / 3
_APART = 2.3


def surprise(log_ratio: float, d: int, kept: float, freed: float) -> float:
    """Return -log of the chance that Wilks's ratio is so small, in a normal sample.

    The ratio is det E / det(E + H) on `kept` - 1 and `freed` degrees of freedom. It is a product
    of betas, so its cumulants are known and give the tail by the saddle point's leading term.
    """
    a, b = (kept - 1 - np.arange(d)) / 2, freed / 2
    if a[-1] <= 0:
        return 0.0
    tilts = a[-1] * _TILTS
    tilted = a - tilts[:, None]
    cumulants = (special.gammaln(tilted) - special.gammaln(tilted + b)).sum(axis=1)
    rate = (-tilts * log_ratio - cumulants + cumulants[0]).max()
    return -float(special.log_ndtr(-math.sqrt(2 * rate)))


def log_choices(n: float, m: float) -> float:
    """Return the logarithm of the number of ways to choose m rows of n."""
    return math.lgamma(n + 1) - math.lgamma(m + 1) - math.lgamma(n - m + 1)


def evidence(whole: Array, part: Array) -> float:
    """Return -log of Bonferroni's bound on the chance of a subset so unlike the other rows.

    The arguments are moments. The other rows are taken as one shifted group or as rows that are
    each shifted on their own, whichever speaks more strongly.
    """
    n, k, d = whole[0, 0], part[0, 0], len(whole) - 1
    if n - k < 0.5:
        return -math.inf
    log_ratio = np.linalg.slogdet(part)[1] - np.linalg.slogdet(whole)[1] + math.log(n / k)
    sums = whole[0] - part[0]
    between = (sums @ np.linalg.solve(whole, sums) - (n - k) ** 2 / n) * n / (k * (n - k))
    shifted = surprise(math.log(max(1 - between, 1e-16)), d, n - 1, 1)
    return max(surprise(log_ratio, d, k, n - k), shifted) - log_choices(n, n - k)


def valley(t: Array, mass: Array, group: Array) -> float | None:
    """Return a point in a gap between the scores of a group and the lesser ones of the rest.

    Beyond the mode of a skewed or long-tailed distribution, no band holds more rows than a nearer
    one. A gap is a band that holds far fewer than one further out. `group` has the members' masses.
    """
    rest = np.maximum(mass - group, 0)
    centre = rest @ t / rest.sum()
    spread = math.sqrt(rest @ (t - centre) ** 2 / rest.sum())
    reach = group @ t / group.sum() - centre
    if not reach > 2.5 * spread:
        return None
    order, width = t.argsort(), max(spread, reach / 3)
    below = np.append(0, mass[order].cumsum())

    def held(starts: Array) -> Array:
        return np.subtract(*below[np.searchsorted(t[order], [starts + width, starts])])

    # Whole numbers have gaps everywhere, amid the rest too.
    if held(centre - width / 2 + np.linspace(-spread, spread, 9) / 2).min() < 0.02 * rest.sum():
        return None
    starts = centre + np.linspace(spread, reach, 48)
    counts = held(starts)
    inside = counts[starts + width <= centre + reach]
    if not len(inside):
        return None
    least = np.flatnonzero(inside <= inside.min() + 1e-9)
    at = least[len(least) // 2]
    few, many = counts[at], counts[starts >= starts[at] + width].max(initial=0)
    deep = few < _VALLEY_DEPTH * many and special.betainc(many, few + 1, 0.5) < _VALLEY_LEVEL
    # A few rows cannot show that, but they can lie far off for their own spread and the rest's.
    own = math.sqrt(group @ (t - centre - reach) ** 2 / group.sum())
    apart = reach > _APART * (spread + max(own, spread / 2)) and group.sum() > 1.5
    return float(starts[at] + width / 2) if deep or apart else None
