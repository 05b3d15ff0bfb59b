"""Warn of what shrinkage would hide: faulty columns, a gross row, and undeclared dependence."""

import numpy as np

from ginicov._data import name_list
from ginicov._distributions import EllipticalLaw
from ginicov._exceptions import DataWarning, InferenceWarning, warn
from ginicov._linalg import centred_ranks, correlation, polar
from ginicov._solve import Equation, Sample
from ginicov._treatments.shrinkage.eigenvalues import Shrunk
from ginicov._treatments.shrinkage.folds import LEAST_CLUSTERS
from ginicov._treatments.shrinkage.held_out import held_out_distances
from ginicov._typing import Array, Positions
from ginicov._variance.dependence import Clusters, Dependence, TimeOrder

# Dependence is looked for between these sizes. With more rows for each column it does little harm.
_LEAST_ROWS, _MOST_ROWS_A_COLUMN, _MOST_ROWS = 20, 20, 2000
_CLEAR = 3.0  # the z-score at which neighbouring rows count as alike
_NEAR = 0.25  # a near copy's squared distance, over that of the row's nearest tenth of the rows
_LEAST_COLUMNS = 10  # In fewer, independent rows come that near by chance.
_LEVEL, _HARMFUL = 0.025, 0.075  # A leak matters if it triples the share of clean rows flagged.
_STRONG, _LOWERED = 0.8, 0.15  # a correlation that the rows measure well, and a large fall in it


def warn_of_columns(sample: Sample) -> None:
    """Name the columns that hardly ever change, and those that repeat another."""
    rows = sample.rows.whole("shrinkage")
    counts = rows.counts()
    # A value that nearly all rows hold is their median, or is in the most frequent row.
    candidates = np.median(rows.x, axis=0), rows.x[counts.argmax()]
    others = np.minimum(*(counts @ (rows.x != value) for value in candidates))
    # An estimate that follows each column's units cannot tell such a variance from a small one.
    if (stale := others <= min(counts.sum() / 10, 10)).any():
        warn(
            f"Nearly every row has the same value in {name_list(sample.labels()[stale])}. The "
            f"variance there rests on at most {others[stale].max():.0f} of the "
            f"{counts.sum():.0f} rows and may be far too small, which precision, distances and a "
            "minimum-variance portfolio would magnify. Drop such columns if they are stale.",
            DataWarning,
        )
    varied = np.flatnonzero(others >= 10)  # fewer values may agree by chance
    first = varied[_first_copies(rows.x[:, varied])]
    if (copies := first != varied).any():
        labels = sample.labels()
        warn(
            f"Up to their units, {name_list(labels[varied[copies]])} are copies of "
            f"{name_list(labels[np.unique(first[copies])])}. Shrinkage takes their correlation "
            "below 1, and counts each as a column of its own. Drop the copies.",
            DataWarning,
        )


def warn_of_rows(
    equation: Equation,
    reference: EllipticalLaw,
    sample: Sample,
    shrunk: Shrunk,
    dependence: Dependence | None,
) -> None:
    """Warn if the held-out rows mislead the cross-validation."""
    if dependence is None:
        _warn_of_leak(equation, reference, sample, shrunk)
    if shrunk.amount == "auto" and sample.rows.totals.effective >= 2 * sample.rows.d:
        _warn_of_gross_row(equation, sample, shrunk, dependence)


def _warn_of_leak(
    equation: Equation, reference: EllipticalLaw, sample: Sample, shrunk: Shrunk
) -> None:
    """Look for dependent rows, and warn if declaring them would raise the cutoff by much."""
    x = sample.rows.whole("shrinkage").x
    if not _LEAST_ROWS <= len(x) <= min(_MOST_ROWS_A_COLUMN * x.shape[1], _MOST_ROWS):
        return
    ranks = centred_ranks(x)
    ranks /= ranks.std(axis=0)
    suspected: Dependence | None
    if suspected := _near_copies(ranks):
        found = "Many rows are near copies of another row"
    elif suspected := _time_order(ranks):
        found = "Neighbouring rows are alike"
    else:
        return
    used, declared = (held_out_distances(equation, sample, shrunk, d)[1] for d in (None, suspected))
    if used.cutoff(reference, _LEVEL) < declared.cutoff(reference, _HARMFUL):
        harm = "It then shrinks too little, and" if shrunk.amount == "auto" else "Then"
        warn(
            f"{found}, but shrinkage takes the rows to be independent when it holds some out. "
            f"{harm} outliers() flags too many new rows. For repeated measurements, use "
            "fit(cov_type='cluster', cov_kwds={'groups': subject}). For a time series, use "
            "fit(cov_type='HAC').",
            InferenceWarning,
        )


def _time_order(ranks: Array) -> TimeOrder | None:
    """Return the rows' order if consecutive rows have larger cosines than other pairs."""
    unit = polar(ranks)[1]
    cosines = unit @ unit.T
    others, n = cosines[np.triu_indices(len(unit), 2)], len(unit)
    alike = (cosines.diagonal(1).mean() - others.mean()) * n**0.5 > _CLEAR * others.std()
    return TimeOrder(np.arange(n)) if alike else None


def _near_copies(ranks: Array) -> Clusters | None:
    """Return clusters of rows that are far closer than others, if most rows are in one."""
    from scipy.sparse.csgraph import connected_components

    if ranks.shape[1] < _LEAST_COLUMNS:
        return None
    products, n = ranks @ ranks.T, len(ranks)
    squares = np.add.outer(products.diagonal(), products.diagonal()) - 2 * products
    usual = np.partition(squares, k := max(n // 10, 5), axis=1)[:, k]
    near = squares < _NEAR * np.minimum.outer(usual, usual)
    if np.mean(near.sum(axis=1) > 1) < 0.5:
        return None
    count, codes = connected_components(near, directed=False)
    return (
        Clusters(codes[None])
        if count >= LEAST_CLUSTERS and 4 * np.bincount(codes).max() <= n
        else None
    )


def _warn_of_gross_row(
    equation: Equation, sample: Sample, shrunk: Shrunk, dependence: Dependence | None
) -> None:
    """Warn if a strong correlation falls far, and one row lies further out than all the others.

    When that row is held out, it lies along the training rows' last eigenvectors. So it raises all
    the small eigenvalues, which lowers every strong correlation.
    """
    axes = shrunk.scatter.axes
    before = (axes * shrunk.before[: axes.shape[1]]) @ axes.T
    after = correlation(shrunk.scatter.matrix())
    fall = np.where(np.abs(before) >= _STRONG, np.abs(before - after), 0)
    if fall.max() < _LOWERED:
        return
    squares = held_out_distances(equation, sample, shrunk, dependence)[0]
    if 2 * squares.max() > squares.sum():
        i, j = sorted(np.unravel_index(fall.argmax(), fall.shape))
        warn(
            f"Shrinkage takes the correlation of {name_list(sample.labels()[[i, j]])} from "
            f"{before[i, j]:.2f} to {after[i, j]:.2f}, and lowers other strong ones too. One row "
            "is so far from the rest that it inflates the held-out variances; outliers() finds it. "
            "Leave it out, or use resistant='gross'. If you shrink only because some columns are "
            "collinear, drop those instead.",
            DataWarning,
        )


def _first_copies(x: Array) -> Positions:
    """Return for each column the first that it is a linear function of, which may be itself."""
    y = x - x[0]
    y /= np.abs(y).max(axis=0, initial=0)
    y /= np.linalg.norm(y, axis=0)
    # Copies have the same length along any direction, so sorting by one makes them neighbours.
    lengths = np.abs(np.random.default_rng(0).standard_normal(len(y)) @ y)
    order, first = lengths.argsort(), np.arange(y.shape[1])
    starts = np.flatnonzero(np.diff(lengths[order], prepend=-1, append=np.inf) > 1e-9)
    for k in np.flatnonzero(np.diff(starts) > 1):
        run = order[starts[k] : starts[k + 1]]
        # Not by cosines, which one gross row would bring to 1.
        lead = y[:, [run.min()]]
        turned = y[:, run] * np.sign(lead.T @ y[:, run])
        same = np.median(np.abs(turned - lead) / (np.abs(lead) + 1e-300), axis=0) < 1e-9
        same &= np.abs(turned - lead).max(axis=0) < 1e-8
        first[run[same]] = run.min()
    return first
