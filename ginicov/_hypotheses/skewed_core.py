"""The fits on which independence and equal shape are tested, when the core of the rows is skewed.

`resistant=True` trims the rows outside an ellipsoid. In skewed columns that cuts off the corner in
which several are large, so independent columns become correlated, and two samples of the same
population can be trimmed differently. `resistant="gross"` keeps the tail, so its weights are used.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ginicov._exceptions import InferenceWarning, warn
from ginicov._fit.fit import Fit
from ginicov._linalg import square_root
from ginicov._treatments.resistant import CORE, GROSS

_SKEWNESS_LEVEL = 0.01
_TRIMMED_TAIL = 0.01  # of the rows; the core trims about 0.002 of a normal sample


def for_testing(fits: list[Fit]) -> list[Fit]:
    """Return the fits themselves, or with a warning their "gross" counterparts."""
    skewed = [fit.recipe.resistant == CORE and _is_skewed(fit.completed[0]) for fit in fits]
    if not any(skewed):
        return fits
    others = [
        replace(fit, recipe=replace(fit.recipe, resistant=GROSS)).on_columns(np.arange(fit.d))
        for fit in fits
    ]
    kept = [sum(fit.completed[0].sample.rows.totals.mass for fit in fs) for fs in (fits, others)]
    if kept[0] > (1 - _TRIMMED_TAIL) * kept[1]:
        return fits
    warn(
        "The data are skewed, and resistant=True has trimmed their tail, which would make this "
        "test reject too often. The test uses the weights of resistant='gross' instead. Fit with "
        "that option, so that the estimates and the test describe the same rows.",
        InferenceWarning,
    )
    return others


def _is_skewed(fitted: Fit) -> bool:
    """Test whether the mean of z |z|^2 is zero, where z are the kept rows, whitened by moments."""
    rows = fitted.sample.rows.whole("This test")
    share, d = rows.masses() / rows.masses().sum(), fitted.d
    z = fitted.scatter.metric(rows.x)
    z = z - share @ z
    z = z @ square_root((z.T * share) @ z)[1]
    # Subtracting (d + 2) z leaves the mean as it is, and allows for the centre being estimated.
    terms = z * (np.einsum("ij,ij->i", z, z) - d - 2)[:, None]
    mean, second = share @ terms, (terms.T * share) @ terms
    statistic = fitted.sample.rows.totals.effective * mean @ np.linalg.pinv(second) @ mean
    return bool(special.chdtrc(d, statistic) < _SKEWNESS_LEVEL)
