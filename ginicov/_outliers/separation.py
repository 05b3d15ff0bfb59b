"""What kind of rows a resistant fit has set aside: a cluster, lone outliers, or a long tail.

Sort the distances from the largest. In a smooth tail, k times the logarithm of the ratio of the
k-th distance to the next is about exponential, with a mean that changes slowly. A ratio that is far
larger than those after it marks a separation between the rows above it and the rest. The directions
of those rows from the centre then tell whether they lie together.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ginicov._fit.fit import Fit
from ginicov._linalg import polar, row_lengths
from ginicov._outliers.rows import JudgedRows
from ginicov._treatments.resistant.step import CoreWeights
from ginicov._typing import Array, Positions

Kind = Literal["none", "chance", "group", "lone", "tail", "skew", "unclear"]

_BY_CHANCE = 0.004  # the share of a normal sample's rows that is set aside, at most
_LEVEL = 0.01
_LEAST_RATIO, _SURE_RATIO = 1.1, 3  # of the distances on the two sides of a separation
_TOGETHER = 0.75  # the length of the mean direction
_FOR_A_TAIL, _MOST_ROWS = 6, 1000
_THINNING = 6  # a tail is at least so much denser halfway to the centre


class Separation(NamedTuple):
    """The rows set aside, the farthest first. The first `apart` are separated from the rest."""

    kind: Kind
    rows: Positions
    apart: int = 0


def separation(fitted: Fit) -> Separation:
    """Classify the rows that a fit with `row_weights` has set aside."""
    assert fitted.row_weights is not None
    points = fitted.given.rows.whole("")
    deviations = np.nan_to_num(JudgedRows.fitted_rows(fitted, points).deviations, nan=1)
    distances = np.sqrt(fitted.scatter.distances(points.x).clip(1e-300, 1e300)) / deviations
    aside = np.flatnonzero(fitted.row_weights < 0.5)
    aside = aside[np.argsort(-distances[aside], kind="stable")]
    if not (count := len(aside)):
        return Separation("none", aside)
    kept = np.sort(np.delete(distances, aside))[::-1]
    apart = _count_separated(np.append(distances[aside], kept), count)
    z = fitted.scatter.metric(fitted.scatter.filled(points.x[aside[:_MOST_ROWS]]))
    directions = polar(z)[1]
    if apart:
        several = points.counts()[aside[:apart]].sum() > 2
        together = several and np.linalg.norm(directions[:apart].mean(axis=0)) > _TOGETHER
        return Separation("group" if together else "lone", aside, apart)
    mean = directions.mean(axis=0)
    if _was_cut_off(fitted) and np.linalg.norm(mean) > _TOGETHER:
        return Separation("group", aside, count)
    if count <= _MOST_ROWS and (size := _crowd(z, fitted)):
        return Separation("group", aside, size)
    if special.bdtrc(count - 1, len(distances), _BY_CHANCE) > _LEVEL:
        return Separation("chance", aside)
    if count < _FOR_A_TAIL:
        return Separation("unclear", aside)
    # Rayleigh's statistic, which is chi-squared if the rows lie on all sides alike.
    one_sided = special.chdtrc(len(mean), directions.size * (mean @ mean)) < 0.05
    return Separation("skew" if one_sided and mean @ mean > 0.05 else "tail", aside)


def _count_separated(ranked: Array, most: int) -> int:
    """Return how many of the first `most` distances lie beyond the last clear separation."""
    ratios = np.log(ranked[:-1] / ranked[1:])
    spacings = np.arange(1, len(ranked)) * ratios
    for k in np.flatnonzero(ratios[:most] > np.log(_LEAST_RATIO))[::-1]:
        # Removing the rows above the separation would not change the spacings below it.
        below = spacings[k + 1 : k + 1 + min(max(k, 20), (len(ranked) - k) // 2)]
        if len(below) < 3:
            continue
        chance = (1 + spacings[k] / max(below.sum(), 1e-300)) ** -len(below)
        if chance * min(most, k + 3) < _LEVEL or ratios[k] > np.log(_SURE_RATIO):
            return int(k) + 1
    return 0


def _crowd(z: Array, fitted: Fit) -> int:
    """Return the size of the largest tight cluster of the far rows z that no tail leads to."""
    x = fitted.given.rows.whole("").x
    step = -(-len(x) // 20_000)
    everyone, z = (
        fitted.scatter.metric(fitted.scatter.filled(np.ascontiguousarray(x[::step]))),
        z.clip(-1e100, 1e100),
    )
    found = 0
    for row in z[:: -(-len(z) // 100)]:
        reach = np.linalg.norm(row) / 5
        beside = np.count_nonzero(row_lengths(z - row) < reach) - 1
        halfway = step * np.count_nonzero(row_lengths(everyone - row / 2) < reach)
        if (
            beside > 1
            and special.bdtrc(beside - 1, beside + halfway, 1 / (1 + _THINNING)) < 2 * _LEVEL
        ):
            found = max(found, int(beside) + 1)
    return found


def _was_cut_off(fitted: Fit) -> bool:
    """Tell whether the search for the weights cut off a cluster along some direction."""
    weights = fitted.completed[0].weights
    origin = weights and weights.origin
    return isinstance(origin, CoreWeights) and origin.search.n_groups > 0
