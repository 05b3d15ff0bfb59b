"""Columns whose fault shrinkage would hide, where the plain fit refuses or shows it."""

import numpy as np

from ginicov._data import name_list
from ginicov._exceptions import DataWarning, warn
from ginicov._solve import Sample
from ginicov._typing import Array, Positions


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
