"""How often the cutoffs flag held-out rows of real tables, and whether `explain` finds errors.

Each table is split in two at random. One half is fitted, and the other is judged as new rows at a
stated level of 2.5%: as it is, and with one cell multiplied by ten in a fifth of its rows.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

import ginicov as gcov
from benchmarks.common import print_table
from benchmarks.real_tables.spoil import Spoilt, spoil, times_ten
from benchmarks.real_tables.tables import (
    Half,
    generator,
    measurement_tables,
    measurements,
    raw_tables,
)
from ginicov._exceptions import NoEstimate

_FITS: dict[str, dict[str, Any]] = {
    "plain": {},
    '"gross"': {"resistant": "gross"},
    "True": {"resistant": True},
}
_TAILS = "reference", "fitted"
_HEADER = [
    *("resistant", "tail", "tables", "clean rows flagged: mean", "median", "90th percentile"),
    *("errors found", "cell named"),
]


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _halves(name: str, frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    order = generator(name, "split").permutation(len(frame))
    return frame.iloc[order[: len(frame) // 2]], frame.iloc[order[len(frame) // 2 :]]


def _fits(tables: Any, options: dict[str, Any]) -> Iterator[tuple[str, Any, pd.DataFrame]]:
    """Yield each table's name, the fit to one half, and the other half."""
    for name, frame in tables:
        first, second = _halves(name, frame)
        try:
            yield name, gcov.GiniCov(first, **options).fit(progress=False), second
        except NoEstimate:
            continue


def _errors(verdict: pd.DataFrame, spoilt: Spoilt) -> tuple[int, int, int]:
    """Return the number of errors that were made, that were found, and whose cell was named."""
    columns = spoilt.frame.columns[spoilt.cells.argmax(axis=1)]
    found = verdict["outlier"].to_numpy() & spoilt.rows
    return spoilt.rows.sum(), found.sum(), (verdict["variable"] == columns)[found].sum()


def _held_out(results: Any, name: str, rows: pd.DataFrame, tail: str) -> tuple[float, ...]:
    spoilt = spoil(rows, times_ten, generator(name, "spoil"), share=0.2)
    verdict = results.explain(spoilt.frame, tail=tail)
    return results.is_outlier(rows, tail=tail).mean(), *_errors(verdict, spoilt)


def _figures(outcomes: Any) -> list[Any]:
    """Summarise each table's share of clean rows flagged, and its three counts of `_errors`."""
    shares, made, found, named = np.transpose(outcomes)
    clean = shares.mean(), *np.quantile(shares, [0.5, 0.9])
    errors = np.mean(found[made > 0] / made[made > 0]), named.sum() / found.sum()
    return [len(shares), *_percentages(*clean, *errors)]


def _percentages(*shares: float) -> list[str]:
    return [f"{100 * share:.1f}" for share in shares]


@_quietly()
def flags(half: Half, count: int | None) -> None:
    """Print the share of clean held-out rows that are flagged, and the share of errors found."""

    def rows() -> Iterator[list[Any]]:
        for label, options in _FITS.items():
            fits = list(_fits(measurement_tables(half, count), options))
            for tail in _TAILS:
                outcomes = [_held_out(results, name, rest, tail) for name, results, rest in fits]
                yield [label, tail, *_figures(outcomes)]

    print_table("Held-out rows, in percent", _HEADER, rows())


@_quietly()
def spoilt_fits(half: Half, count: int | None) -> None:
    """Print what is found among the fitted rows, if 5% of them have a cell multiplied by ten."""

    def outcomes(options: dict[str, Any]) -> Iterator[list[tuple[float, ...]]]:
        for name, frame in measurement_tables(half, count):
            spoilt = spoil(_halves(name, frame)[0], times_ten, generator(name, "spoil"))
            try:
                results = gcov.GiniCov(spoilt.frame, **options).fit(progress=False)
            except NoEstimate:  # the count of tables shows it
                continue
            verdicts = (results.explain(tail=tail) for tail in _TAILS)
            yield [(v["outlier"][~spoilt.rows].mean(), *_errors(v, spoilt)) for v in verdicts]

    def rows() -> Iterator[list[Any]]:
        for label in ("plain", '"gross"'):
            by_tail = np.swapaxes(list(outcomes(_FITS[label])), 0, 1)
            yield from (
                [label, t, *_figures(each)] for t, each in zip(_TAILS, by_tail, strict=True)
            )

    print_table("The fitted rows of spoilt tables, in percent", _HEADER, rows())


def _with_rare_categories(half: Half) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield measurement tables, each with the first column in which 2 to 15% of rows are rare."""
    for name, frame in raw_tables(half):
        if (measured := measurements(frame)) is None:
            continue
        for _, column in frame.loc[measured.index].items():
            shares = column.value_counts(normalize=True)
            if len(shares) == 2 and column.notna().all() and 0.02 <= shares.iloc[1] <= 0.15:
                yield name, measured.assign(rare=(column == shares.index[1]).astype(float))
                break


@_quietly()
def categories(half: Half, count: int | None) -> None:
    """Print the share of held-out rows that are flagged, by whether their category is rare."""
    fits, rows = list(_fits(islice(_with_rare_categories(half), count), {})), []
    for tail in _TAILS:
        each = [
            results.is_outlier(rest, tail=tail).groupby(rest["rare"]).mean()
            for _, results, rest in fits
        ]
        rows.append([tail, len(fits), *_percentages(*pd.DataFrame(each).mean())])
    header = ["tail", "tables", "common category", "rare category"]
    print_table("Held-out rows flagged beside a column of two values, in percent", header, rows)


PARTS = {"flags": flags, "spoilt-fits": spoilt_fits, "categories": categories}
