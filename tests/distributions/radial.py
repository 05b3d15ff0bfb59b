"""The law of the radius, from scipy.stats and without ginicov's own formulas."""

import numpy as np
from scipy import special, stats

from ginicov._distributions import Kotz, Normal


def radius_cdf(law, d, r):
    if law == Normal():
        return stats.chi(d).cdf(r)
    if law == Kotz():
        return stats.gamma(d).cdf(r)
    # Far out by the upper tail: an older SciPy's F distribution rounds to 1 too early.
    upper = special.betainc(law.df / 2, d / 2, law.df / (law.df + r**2))
    return np.where(upper < 0.5, 1 - upper, stats.f(d, law.df).cdf(r**2 / d))


def radius_grid(law, d):
    """Return radii and their probabilities, on a log grid that reaches far into a t tail."""
    if law in (Normal(), Kotz()):
        radius = stats.chi(d) if law == Normal() else stats.gamma(d)
        logs, step = np.linspace(*np.log([radius.ppf(1e-20), radius.isf(1e-20)]), 600, retstep=True)
        r = np.exp(logs)
        return r, step * r * radius.pdf(r)
    step = 0.1
    r = np.exp(np.arange(-40, 170, step))
    ratio = r**2 / d
    return r, 2 * step * np.exp(np.log(ratio) + stats.f(d, law.df).logpdf(ratio))
