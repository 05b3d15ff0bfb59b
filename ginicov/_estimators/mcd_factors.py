"""The MCD's consistency factors, and the cutoff for its reweighting.

The raw matrix is too small for two reasons. It uses only the innermost rows, which
`truncated_variance` corrects exactly. And in a small sample the search picks rows that are close by
chance. As in Pison, Van Aelst and Willems (2002), the second correction is a curve fitted to
simulated normal samples. The regressors and coefficients are particular to this package's search;
`python -m benchmarks.mcd_factors` simulates and prints them.

References
----------
Pison, G., Van Aelst, S. and Willems, G. (2002). Small sample corrections for LTS and MCD. Metrika
55, 111-123.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from ginicov._distributions import EllipticalLaw, radius_moment, radius_quantile
from ginicov._typing import Array

# The coefficients of `terms` for log log of the scale's factor, and of the cutoff's.
# fmt: off
_SCALE = np.array([
    -1.0833, -0.5421, -0.1296, 0.0125, 3.2185, -1.6577, 0.1959, 0.0107, -0.2962, 0.0514, 0.0375,
    1.7565,
])
_CUTOFF = np.array([
    0.1357, -1.0048, -0.1274, 0.0121, 6.4618, -7.5399, 1.8778, -0.012, -1.3255, 0.4981, -0.0357,
    1.502,
])
# fmt: on


@lru_cache(maxsize=256)
def truncated_variance(reference: EllipticalLaw, d: int, share: float) -> float:
    """Return a coordinate's variance in the innermost `share` of a spherical distribution."""
    if share >= 1:
        return radius_moment(reference, d, 2) / d
    # Given the mixing variable V, D / V is chi-squared: E(D; D < q) = V d P(chi2_{d+2} < q / V).
    logs, weights = reference._mixing_rule(d)
    mixing = np.exp(logs.clip(-600, 600))
    inner = special.chdtr(d + 2, radius_quantile(reference, d, share) ** 2 / mixing)
    return float(weights @ (mixing * inner)) / share


def terms(n: float, d: int, h: float) -> Array:
    """Return the regressors of the small-sample corrections.

    They are polynomial terms in a, the logarithm of the spare rows for each column; b, which falls
    with the number of columns; and c, the logarithm of the share trimmed over the most possible.
    """
    spare = math.log((n - d) / (d + 1))
    a, b, c = min(max(spare, -1), 4.5), 1 / (min(d, 60) + 1) ** 0.5, math.log(2 * (n - h) / (n - d))
    return np.array([1, spare, a * a, a**3, b, b * b, a * b, a * a * b, a * b * b, c, a * c, b * c])


def small_sample(n: float, d: int, h: float) -> float:
    """Return the factor that takes the bias out of the raw matrix's log determinant."""
    return 1.0 if h >= n else math.exp(math.exp(terms(n, d, h) @ _SCALE))


def reweighting_cutoff(reference: EllipticalLaw, n: float, d: int, h: float, kept: float) -> float:
    """Return the raw squared distance within which a share `kept` = 97.5% of clean rows lie."""
    excess = math.exp(math.exp(terms(n, d, h) @ _CUTOFF))
    return radius_quantile(reference, d, kept) ** 2 * excess / small_sample(n, d, h)
