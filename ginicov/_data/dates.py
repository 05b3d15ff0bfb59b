"""Recognise an index of dates, however it is stored, and tell whether it is in order."""

import warnings
from collections.abc import Iterator

import pandas as pd

_DATE_TYPES = ("date", "datetime", "datetime64", "timedelta", "timedelta64", "period")
_YEARS = 1800, 2200  # Whole numbers that all lie between these are taken for years.


def as_times(index: pd.Index) -> pd.Index | None:
    """Return an index of dates, periods or durations in pandas' own class, or None for any other.

    Arrow's timestamps and Python's dates are converted.
    """
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    if index.nlevels > 1 or not (index.dtype.kind in "Mm" or index.inferred_type in _DATE_TYPES):
        return None
    found = pd.Index(index.tolist())
    return as_times(found) if found.dtype != object else pd.to_datetime(found, utc=True)


def time_levels(index: pd.Index) -> list[pd.Index]:
    """Return each reading of the index, or of one of its levels, as times.

    Text such as 01/02/2020 has two readings, with the month or the day first.
    """
    levels = (index.get_level_values(k) for k in range(index.nlevels))
    return [times.dropna() for level in levels for times in _readings(level)]


def _readings(level: pd.Index) -> Iterator[pd.Index]:
    if (times := as_times(level)) is not None:
        yield times
    elif level.inferred_type == "integer":
        if _YEARS[0] <= level.min() and level.max() <= _YEARS[1]:
            yield level
    elif level.inferred_type == "string" and len(text := level.dropna()):
        for day_first in (False, True):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # pandas says when dayfirst cannot hold
                form = pd.tseries.api.guess_datetime_format(text[0], dayfirst=day_first)
            if form is not None and "%y" in form.lower():
                times = pd.to_datetime(text, format=form, errors="coerce", utc=True)
                if not times.hasnans:
                    yield times
