"""Regression on real tables: whether the fits succeed, and how well their slopes repeat."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd

import ginicov as gcov
from benchmarks.common import print_table
from benchmarks.real_tables.tables import generator, measurement_tables

FITS = {
    "SampleCov": (gcov.SampleCov, {}),
    "GiniCov": (gcov.GiniCov, {}),
    "DuembgenCov": (gcov.DuembgenCov, {}),
    "GiniCov, gross": (gcov.GiniCov, {"resistant": "gross"}),
}


def _halves(name: str, frame: pd.DataFrame) -> tuple[str, list[pd.DataFrame]]:
    """Take a third of the columns as covariates, and split up to 800 rows at random."""
    rng = generator(name)
    frame = frame.iloc[rng.permutation(len(frame))[:800], rng.permutation(frame.shape[1])]
    frame = frame.set_axis([f"v{j}" for j in range(frame.shape[1])], axis=1)
    return ". ~ " + " + ".join(frame.columns[::3]), [frame[::2], frame[1::2]]


def _agreement(model: type, options: dict, formula: str, halves: list[pd.DataFrame]) -> tuple:
    """Return the share of the slopes on which the halves agree at 5%, and their standard errors."""
    a, b = (model.from_formula(formula, half, **options).fit().regression for half in halves)
    errors = np.hypot(a.bse, b.bse)[1:].to_numpy()
    return (np.abs(a.params - b.params)[1:].to_numpy() < 1.96 * errors).mean(), errors


def regression(half: str, count: int | None) -> None:
    tables = [_halves(*table) for table in measurement_tables(half, count)]
    rows, classical = [], {}
    for label, (model, options) in FITS.items():
        agree, ratios, trouble = [], [], Counter[str]()
        for k, table in enumerate(tables):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                warnings.simplefilter("error", gcov.ConvergenceWarning)
                try:
                    share, errors = _agreement(model, options, *table)
                except (ValueError, gcov.ConvergenceWarning) as error:
                    trouble[str(error)[:40]] += 1
                    continue
            agree.append(share)
            ratios.append(np.median(errors / classical.setdefault(k, errors)))
        figures = f"{np.mean(agree):.1%}", f"{np.nanmedian(ratios):.2f}"
        rows.append([label, len(agree), *figures, dict(trouble) or ""])
    header = ["fit", "tables", "halves agree", "standard error over least squares'", "failures"]
    print_table("Slopes in two random halves of each table; 95% should agree", header, rows)


PARTS = {"regression": regression}
