"""Tests of the terms of a multivariate linear model, on affine invariant spatial ranks."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd

from ginicov._analyses.ranks import residual_ranks
from ginicov._analyses.term_test import TermTest
from ginicov._data import Design, Table, Term, name_list
from ginicov._data.labels import quoted
from ginicov._engine import Chunk, MemoryRows, Settings
from ginicov._exceptions import ConvergenceWarning, SingularDataError, warn
from ginicov._hypotheses.resampling import Method
from ginicov._hypotheses.result import TestResult
from ginicov._linalg import polar
from ginicov._solve import GINI, Options, Sample, solve
from ginicov._treatments.adjustment.covariates import Regressors
from ginicov._typing import Array
from ginicov._variance.dependence import Dependence

_ALIASED = 1e-8  # the sine of the angle between a column and the span of the earlier ones


def check_design(responses: Table, design: Design) -> None:
    """Refuse a design in which some term cannot be tested."""
    if not design.intercept:
        raise ValueError("Ranks ignore a shift, so the model needs its intercept. Remove '- 1'.")
    if not design.terms:
        raise ValueError("The model has no term to test. Put one on the right of '~'.")
    for term in design.terms:
        if not term.positions:
            raise ValueError(f"The term {term.name!r} has only one level. Drop it.")
        _check_cells(term, design.categories)
    (n, d), p = responses.values.shape, design.values.shape[1]
    if n < p + d + 2:
        raise ValueError(
            f"{d} responses and {p} columns of terms need at least {p + d + 2} rows, not {n}."
        )
    r = np.asarray(np.linalg.qr(_centred(design.values, None), mode="r"))
    for term in design.terms:
        for k in term.positions:
            if abs(r[k, k]) < _ALIASED:
                weights = np.abs(np.linalg.solve(r[:k, :k], r[:k, k]))
                involved = set(np.flatnonzero(weights > 1e-6))
                causes = [t.name for t in design.terms if involved.intersection(t.positions)]
                raise ValueError(
                    f"The term {term.name!r} is aliased with {name_list(causes) or 'the intercept'}"
                    f": its column {quoted(design.columns[k])} adds nothing. Drop a term."
                )


def _check_cells(term: Term, categories: pd.DataFrame) -> None:
    names = [name for name in categories if name in term.factors]
    if len(names) < 2:
        return
    seen = set(categories[names].drop_duplicates().itertuples(index=False, name=None))
    levels = [categories[name].drop_duplicates().sort_values() for name in names]
    if empty := math.prod(map(len, levels)) - len(seen):
        cell = next(cell for cell in itertools.product(*levels) if cell not in seen)
        where = ", ".join(f"{k} = {quoted(v)}" for k, v in zip(names, cell, strict=True))
        raise ValueError(
            f"The term {term.name!r} has {empty} empty cell{'s' * (empty > 1)}: no row has "
            f"{where}. Drop the interaction, or merge levels."
        )


def _centred(columns: Array, mass: Array | None) -> Array:
    """Return centred columns of unit length. A constant one becomes exactly zero."""
    shifted = columns - columns[0]
    return polar((shifted - np.average(shifted, axis=0, weights=mass)).T)[1].T


def manova(
    responses: Table,
    design: Design,
    options: Options,
    settings: Settings,
    method: Method,
    n_resamples: int,
    dependence: Dependence | None = None,
) -> dict[str, TestResult]:
    """Test each term, after all the terms that do not contain it."""
    several = len(design.terms) > 1
    if several and method == "resample":
        raise ValueError(
            "Rows are exchangeable only in a model with one term, so method='resample' is not "
            "available here. Use method='asymptotic'."
        )
    rows, x = MemoryRows(Chunk.of(responses.values, None, responses.freq)), design.values
    sample = Sample(rows, responses.columns.copy, options)
    if sample.pairs.partners is not None:  # the copies of a row then have different ranks
        source = rows.chunk.repeats()
        rows, x = MemoryRows(rows.chunk.repeated()), x[source]
        sample, dependence = replace(sample, rows=rows), dependence and dependence.take(source)
    x, tests = _centred(x, rows.chunk.mass), {}
    form = "asymptotic" if several and method == "auto" else method
    with settings.runner("MANOVA") as runner:
        try:
            fit = solve(GINI, sample, runner)
        except SingularDataError as error:
            raise ValueError(f"In the responses: {error.cause}.") from None
        if not fit.converged:
            warn("The responses' Gini matrix has not converged.", ConvergenceWarning)
        for term in design.terms:
            others = [k for t in design.terms if not term.factors <= t.factors for k in t.positions]
            regressors = Regressors(x[:, others], design.columns[others], rows)
            try:
                found = residual_ranks(sample, fit.metric, regressors, runner)
            except SingularDataError as error:
                raise ValueError(f"{term.name!r} cannot be tested. {error.cause}.") from None
            test = TermTest(term.name, x[:, others], x[:, term.positions], *found, rows, runner)
            tests[term.name] = test.run(form, n_resamples, options.seed, dependence)
    return tests
