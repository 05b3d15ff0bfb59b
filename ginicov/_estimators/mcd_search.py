"""Find the subset whose covariance has the least determinant.

Concentration steps (Rousseeuw and Van Driessen, 1999) run from random starts and from a few
deterministic ones, after Hubert, Rousseeuw and Verdonck (2012). With many rows they run on a
subsample, whose best subsets go on to a larger one. Exchanges of single rows end the search.

References
----------
Rousseeuw, P. J. and Van Driessen, K. (1999). A fast algorithm for the minimum covariance
determinant estimator. Technometrics 41, 212-223.

Hubert, M., Rousseeuw, P. J. and Verdonck, T. (2012). A deterministic algorithm for robust location
and scatter. Journal of Computational and Graphical Statistics 21, 618-637.
"""

import numpy as np

from ginicov._engine import Chunk
from ginicov._estimators.subsets import cloud_of, random_starts, subsample
from ginicov._linalg import row_lengths
from ginicov._subsets import Cloud, concentrate
from ginicov._typing import Array, Positions

# These numbers only share out the effort; any subset that the search returns is a local minimum.
_FIRST_ROWS = 600  # in the first subsample, or 20 for each column if that is more
_GROWTH = 8  # the ratio of one subsample's size to the last one's
_STEPS = 300  # the most concentration steps on all the rows
# A step on n rows takes about n (d + 10)^2 operations. These are the budgets for one step of all
# the random starts, and of all the subsets that are followed to the end.
_FOR_STARTS, _FOR_FINALISTS = 5e6, 2e7


def best_subset(rows: Chunk, raw: Chunk, h: float, known: bool, seed: int) -> tuple[Array, bool]:
    """Return each row's share in the best subset of mass h, and whether that is singular.

    `rows` are standardised, about the location if it is `known`, and their masses count rows.
    `raw` are the same rows in the user's columns.
    """
    d, total = rows.x.shape[1], rows.masses().sum()
    if d == 1 and not known:
        return _shortest_run(rows, h)
    size, nobs = max(_FIRST_ROWS, 20 * d), rows.counts().sum()
    found: list[Array] = []
    while True:
        last = nobs <= 2 * size or size > len(rows.x) * _GROWTH
        # Frequencies are written out if they are few, so that the result is that of repeated rows.
        drawn = int(nobs) if nobs <= 2 * size else size
        few = rows if last and found and drawn < nobs else _drawn(rows, drawn, seed)
        cloud, mass = cloud_of(few, known), few.masses().sum()
        part = h if last and (few is rows or drawn == nobs) else max(h * mass // total, d + 1)
        if found:
            shares = np.array([_nearest(cloud, few, moments, part) for moments in found])
            if flat := [share for share in shares if cloud.fit(share)[0] == -np.inf]:
                shares = np.array(flat[:1])
        else:
            shares = _first_subsets(cloud, few, _drawn(raw, drawn, seed).x, part, seed)
        log_dets = concentrate(cloud, shares, part, _STEPS if last else 20, last)
        log_dets[log_dets == np.inf] = -np.inf  # each start has the full mass already
        order = np.argsort(log_dets, kind="stable")
        if last and (few is rows or drawn == nobs):
            return _by_stored_row(shares[order[0]], rows), log_dets[order[0]] == -np.inf
        size *= _GROWTH
        carried = _affordable(min(size, nobs), d)
        found = [cloud.fit(shares[k])[1] for k in _distinct(log_dets, carried)]


def _drawn(rows: Chunk, size: int, seed: int) -> Chunk:
    return subsample(rows, size, np.random.default_rng([seed, size]))


def _first_subsets(cloud: Cloud, rows: Chunk, raw: Array, h: float, seed: int) -> Array:
    """Return the best of many subsets that have had a few steps each."""
    n, d = rows.x.shape
    # Random starts help least with many columns, where few of them are free of outliers.
    count = min(max(int(_FOR_STARTS / ((n + 10 * d) * (d + 10) ** 2)), 8), 500)
    central = [_central(rows.x), _central(raw), np.ones(n)]
    shares = np.vstack([*central, random_starts(cloud, count, np.random.default_rng(seed))])
    log_dets = concentrate(cloud, shares, h, 2, False)
    if log_dets.min() == np.inf:  # all the rows of this subsample lie on a hyperplane
        return np.ones((1, n))
    return shares[_distinct(log_dets, max(_affordable(n, d), 2))]


def _affordable(n: float, d: int) -> int:
    """Return how many subsets to follow to the end. In large tables they reach similar minima."""
    return max(min(int(_FOR_FINALISTS / (n * (d + 10) ** 2)), 10), 1)


def _central(x: Array) -> Array:
    """Return the half of the rows nearest to the columns' medians, in units of their MADs."""
    middle, columns = len(x) // 2, np.ascontiguousarray(x.T)
    deviations = np.abs(columns - np.partition(columns, middle)[:, middle, None])
    units = np.partition(deviations, middle)[:, middle, None]
    with np.errstate(over="ignore"):
        r = row_lengths((deviations / np.where(units > 0, units, np.inf)).T.clip(max=1e100))
    at = min((len(x) + len(columns)) // 2, len(x) - 1)
    return (r <= np.partition(r, at)[at]).astype(float)


def _distinct(log_dets: Array, count: int) -> Positions:
    """Return the positions of the `count` least determinants, leaving out repeated subsets."""
    values, first = np.unique(log_dets.round(9), return_index=True)
    return first[values < np.inf][:count]


def _nearest(cloud: Cloud, rows: Chunk, moments: Array, h: float) -> Array:
    """Return the rows, of mass h or a little more, that are nearest under another subset's fit."""
    ridge = 1e-11 * moments.diagonal().max() * np.eye(len(moments))  # that may be singular
    leverages = cloud.leverages(moments + ridge)
    if rows.mass is None:
        bound = np.partition(leverages, int(h) - 1)[int(h) - 1]
    else:
        order = leverages.argsort()
        bound = leverages[order[np.searchsorted(rows.mass[order].cumsum()[:-1], h - 1e-9)]]
    return (leverages <= bound).astype(float)


def _by_stored_row(share: Array, rows: Chunk) -> Array:
    if len(share) == len(rows.x):
        return share
    return np.bincount(rows.repeats(), share) / rows.counts()


def _shortest_run(rows: Chunk, h: float) -> tuple[Array, bool]:
    """In one column the best subset is a run of the sorted values, so try every run."""
    order = rows.x[:, 0].argsort(kind="stable")
    z, mass = rows.x[order, 0], rows.masses()[order]
    below = np.append(0, mass.cumsum())
    starts = np.concatenate([below, below - h]).clip(0, max(below[-1] - h, 0))
    # Sums run outwards from the median, which every run holds, so that far rows cost no digits.
    at = np.searchsorted(below, below[-1] / 2) - 1
    y = z - z[at]

    def summed(terms: Array) -> Array:
        sums = np.concatenate([-terms[:at][::-1].cumsum()[::-1], [0], terms[at:].cumsum()])
        return np.interp(starts + h, below, sums) - np.interp(starts, below, sums)

    start = starts[(summed(mass * y * y) - summed(mass * y) ** 2 / h).argmin()]
    share = np.empty(len(z))
    share[order] = (np.minimum(below[1:], start + h) - np.maximum(below[:-1], start)) / mass
    share = share.clip(0, 1).round(12)
    return share, np.ptp(rows.x[share > 0]) == 0
