"""Whether a group of rows stands apart by more than a search would find in a clean sample.

`evidence` is Wilks's likelihood ratio test for a set of outliers, with Bonferroni's correction for
all the sets that could have been chosen. `valley` looks for an empty region along one direction.
"""

import math

import numpy as np
from scipy import special

from ginicov._typing import Array

# The grid for the saddle point, as shares of the point at which the cumulants cease to exist.
_TILTS = 1 - np.geomspace(1, 1e-4, 60)

# The rows are counted in bands. A band is as wide as the standard deviation of the rows outside the
# group, or this share of the distance between the two means if that is more.
BAND_SHARE = 1 / 3
# If a band amid the other rows holds less than this share of them, the scores are whole numbers.
LATTICE_SHARE = 0.02
# A valley holds under a third as many rows as a band beyond it, and significantly fewer at 1%.
VALLEY_DEPTH = 1 / 3
VALLEY_LEVEL = 0.01
# A few rows cannot show that. They are apart if the 99% points of the two groups do not overlap.
APART = 2.3


def wilks_evidence(log_ratio: float, d: int, n_kept: float, df: float) -> float:
    """Return -log p for Wilks's ratio det E / det(E + H) in a normal sample.

    E has `n_kept` - 1 degrees of freedom, and H has `df`. The ratio is a product of beta variables,
    so its logarithm has known cumulants, which give the tail by a saddlepoint approximation.
    """
    a, b = (n_kept - 1 - np.arange(d)) / 2, df / 2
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

    The arguments are the sums of y y', with y = (1, z), over all the rows and over the subset. The
    other rows are tested as one shifted group, and as rows that are each shifted on their own. The
    stronger evidence counts.
    """
    n, k, d = whole[0, 0], part[0, 0], len(whole) - 1
    if n - k < 0.5:
        return -math.inf
    log_ratio = np.linalg.slogdet(part)[1] - np.linalg.slogdet(whole)[1] + math.log(n / k)
    sums = whole[0] - part[0]
    between = (sums @ np.linalg.solve(whole, sums) - (n - k) ** 2 / n) * n / (k * (n - k))
    as_a_group = wilks_evidence(math.log(max(1 - between, 1e-16)), d, n - 1, 1)
    return max(wilks_evidence(log_ratio, d, k, n - k), as_a_group) - log_choices(n, n - k)


def valley(scores: Array, mass: Array, group: Array) -> float | None:
    """Return a score in the empty region between a group and the other rows below it, if any.

    Beyond the mode of a skewed or long-tailed distribution, no band holds more rows than a nearer
    one. A valley is a band that holds far fewer than one further out. `group` has the masses of
    the group's rows, and zeros elsewhere.
    """
    rest = np.maximum(mass - group, 0)
    centre = rest @ scores / rest.sum()
    spread = math.sqrt(rest @ (scores - centre) ** 2 / rest.sum())
    separation = group @ scores / group.sum() - centre
    width = max(spread, BAND_SHARE * separation)
    if not separation > spread + width:  # there is no room for a band between them
        return None
    order = scores.argsort()
    below = np.append(0, mass[order].cumsum())

    def in_bands(starts: Array) -> Array:
        return np.subtract(*below[np.searchsorted(scores[order], [starts + width, starts])])

    amid = centre - width / 2 + np.linspace(-spread, spread, 9) / 2
    if in_bands(amid).min() < LATTICE_SHARE * rest.sum():
        return None
    offsets = np.linspace(spread, separation, 48)
    starts = centre + offsets
    counts = in_bands(starts)
    between = counts[offsets + width <= separation]
    emptiest = np.flatnonzero(between <= between.min() + 1e-9)
    at = emptiest[len(emptiest) // 2]
    few, many = counts[at], counts[starts >= starts[at] + width].max(initial=0)
    # The binomial test that a row in either band is as likely to be in the nearer one.
    deep = few < VALLEY_DEPTH * many and special.betainc(many, few + 1, 0.5) < VALLEY_LEVEL
    # A few rows understate their own spread, so it is taken to be at least half of the others'.
    own = max(math.sqrt(group @ (scores - centre - separation) ** 2 / group.sum()), spread / 2)
    apart = separation > APART * (spread + own) and group.sum() > 1.5
    return float(starts[at] + width / 2) if deep or apart else None
