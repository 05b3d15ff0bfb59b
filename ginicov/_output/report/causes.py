"""Which rows make two estimates differ."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ginicov._engine import Chunk
from ginicov._estimators import Duembgen, Estimator, Gini
from ginicov._inference.fitted import FittedScatter
from ginicov._linalg import correlation, pack, polar, scales
from ginicov._output.plots.classical import moments
from ginicov._solve import Estimate, Options, Sample
from ginicov._typing import Array

MOST_NAMED = 5
_CLOSED = 2 / 3  # the share of a gap that must go with the rows which are said to cause it
_PAIRS = 4_000_000  # that a pass of the check for gross outliers aims at


class Cause(NamedTuple):
    """The classical estimate without some rows, and whether that closes the gap."""

    rows: NDArray[np.intp]
    without: float
    explains: bool


def statistic(cov: Array) -> float:
    """Return the standard deviation of one column, or the correlation of two."""
    return float(cov[0, 0] ** 0.5 if len(cov) == 1 else correlation(cov)[0, 1])


def cause(robust: FittedScatter, columns: list[int], flagged: NDArray[np.intp]) -> Cause:
    """Find a few flagged rows whose removal brings the classical `statistic` near.

    Only flagged rows are tried, since a free choice of rows could close any gap.
    """
    whole, known = robust.rows.whole(""), robust.sample.location
    rows = Chunk(whole.x[:, columns], whole.mass, whole.weight)
    cov = robust.consistent_cov[np.ix_(columns, columns)]

    def without(dropped: NDArray[np.intp]) -> float:
        rest = rows.take(np.delete(np.arange(len(rows.x)), dropped))
        return statistic(moments(rest, None if known is None else known[columns])[1])

    target = statistic(cov)
    gap = without(flagged[:0]) - target
    # The classical influence functions, taken at the robust fit so that no row masks another.
    z = (rows.x[flagged] - robust.location[columns]) / scales(cov)
    u, v = z[:, 0], z[:, -1]
    influence = u**2 - 1 if len(columns) == 1 else u * v - target * (u**2 + v**2) / 2
    push = np.sign(gap) * influence * rows.masses()[flagged]
    order = flagged[np.argsort(-push, kind="stable")][: len(rows.x) // 2]
    counts = [*range(1, MOST_NAMED + 1), *np.outer(10 ** np.arange(1, 10), [1, 2, 5]).flat]
    for count in [*(count for count in counts if count < len(order)), len(order)]:
        value = without(order[:count])
        if (value - target) / gap <= 1 - _CLOSED:
            return Cause(order[:count], value, True)
    return Cause(order, value, False)


class Disagreement(NamedTuple):
    """The largest ratio, over all directions, of Gini's standard deviation to Duembgen's."""

    ratio: float
    threshold: float
    column: int  # the one most correlated with that direction
    farthest: int  # the row farthest along it
    distance: float  # that row's, in Duembgen's standard deviations
    correlations: tuple[Array, Array]  # the lower triangles, Gini's and Duembgen's


def disagreement(fitted: FittedScatter) -> Disagreement:
    """Compare the Gini matrix, whose influence function is unbounded, with Duembgen's."""
    gini, bounded = _quick(fitted, Gini(fitted.law)), _quick(fitted, Duembgen(fitted.law))
    assert gini.factor is not None
    assert bounded.factor is not None
    turn, ratios, _ = np.linalg.svd(np.asarray(bounded.metric.transform).T @ gini.factor)
    along = np.abs(bounded.metric(fitted.rows.whole("").x) @ turn[:, 0])
    column = np.abs(polar(bounded.factor)[1] @ turn[:, 0])
    # Clean t(5) samples seldom pass this; docs/report.md has the simulation.
    threshold = 1.5 + (25 + fitted.rows.d) / fitted.rows.totals.effective
    return Disagreement(
        float(ratios[0]),
        threshold,
        int(column.argmax()),
        int(along.argmax()),
        float(along.max()),
        (pack(correlation(gini.cov)), pack(correlation(bounded.cov))),
    )


def _quick(fitted: FittedScatter, estimator: Estimator) -> Estimate:
    """Solve an equation to a few digits. A large sample keeps all its rows but few pairs."""
    totals, options = fitted.rows.totals, fitted.sample.options
    # An incomplete design would write out the repeats of frequency weights.
    pairs = max(_PAIRS // totals.nobs, 4) if totals.nobs == totals.stored else options.pairs
    sample = Sample(fitted.rows, fitted.sample.labels, Options(1e-3, 200, pairs, options.seed))
    with fitted.settings.runner("Checking") as runner:
        fit = estimator.estimate(sample, runner)
    if not fit.converged:
        raise ValueError(f"{estimator.equation.name}'s estimate did not converge.")
    return fit
