"""The summary of a scatter matrix."""

from typing import Any

import numpy as np
import pandas as pd

from ginicov._data import name_list
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.intervals import elements
from ginicov._inference.tails import tail_index
from ginicov._linalg import correlation, pack, triangle
from ginicov._output.tables import Summary, p_value
from ginicov._typing import Array

_WHOLE_MATRIX_UP_TO = 8  # columns
_MOST_PAIRS = 28
_MOST_VARIABLES = 60
_ERRORS_UP_TO = 150  # columns


def facts(fitted: FittedScatter) -> dict[str, Any]:
    """Return what was fitted, and how."""
    totals, (dropped, weightless) = fitted.rows.totals, fitted.model._left_out
    found: dict[str, Any] = {"No. observations": totals.nobs, "No. variables": fitted.rows.d}
    found["Rows dropped (missing)"] = dropped
    if weightless:
        found["Rows with zero weight"] = weightless
    if totals.effective < totals.nobs * (1 - 1e-12):
        found["Effective sample size"] = float(totals.effective)
    found["Reference law"] = repr(fitted.law).removesuffix("()")
    if fitted.equation.pairwise:
        found["Pairs"] = (
            "all" if fitted.partners is None else f"incomplete, {fitted.partners} per row"
        )
    found["Passes"] = fitted.fit.n_iter
    found["Converged"] = "yes" if fitted.fit.converged else "no"
    found["Standard errors"] = fitted.error_kind
    return found


def notes(fitted: FittedScatter) -> list[str]:
    """Return the cautions that a reader of the estimates needs."""
    found = []
    if not fitted.fit.converged:
        found.append(
            f"The iteration did not converge within maxiter={fitted.sample.options.maxiter}."
        )
    if (constant := fitted.cov.diagonal() == 0).any():
        names = name_list(fitted.columns[constant])
        found.append(f"No spread in {names}: correlations with such a column are shown as 0.")
    if not fitted.affine:
        found.append(
            "This estimator is not affine equivariant: its correlations change with the columns' "
            "units, and differ from the usual ones."
        )
    needed = {0: 4, 1: 2}.get(fitted.equation.power)
    if needed:
        with fitted.settings.runner("Tails") as runner:
            index = tail_index(fitted.rows, fitted.metric, runner)
        if index < needed:
            found.append(
                f"The tails look too heavy for these standard errors, which need "
                f"{'second' if needed == 2 else 'fourth'} moments (tail index {index:.1f}). "
                "DuembgenCov needs no moments."
            )
    return found


def _start(fitted: FittedScatter) -> Summary:
    summary = Summary(fitted.name[0].upper() + fitted.name[1:])
    summary.add_facts(facts(fitted))
    return summary


def _square(matrix: Array, fitted: FittedScatter) -> pd.DataFrame:
    """Label a matrix. Its columns get numbers if their names would not fit side by side."""
    names = fitted.columns
    if sum(len(str(name)) + 2 for name in names) <= 64:
        return pd.DataFrame(matrix, names, names, copy=True)
    numbers = [f"({k + 1})" for k in range(len(names))]
    labels = [f"{number} {name}" for number, name in zip(numbers, names, strict=True)]
    return pd.DataFrame(matrix, labels, numbers, copy=True)


def _strongest(fitted: FittedScatter) -> tuple[Any, pd.Index, str]:
    """Return the correlations to list: their places in the triangle, labels and title."""
    rows, columns = triangle(fitted.rows.d)
    shown = np.flatnonzero(rows > columns)
    shown, title = shown[np.lexsort((rows[shown], columns[shown]))], "Correlations"
    if len(shown) > _MOST_PAIRS:
        title = f"The {_MOST_PAIRS} strongest of {len(shown)} correlations"
        strength = np.abs(pack(correlation(fitted.cov))[shown])
        shown = shown[np.argsort(-strength, kind="stable")[:_MOST_PAIRS]]
    names = fitted.columns
    return shown, pd.Index([f"{names[columns[k]]}, {names[rows[k]]}" for k in shown]), title


def overview(fitted: FittedScatter) -> Summary:
    """Return the facts and the correlations, which need no further pass over the data."""
    summary = _start(fitted)
    if fitted.rows.d <= _WHOLE_MATRIX_UP_TO:
        frame = _square(correlation(fitted.cov), fitted)
        summary.add_table("Correlations", frame, dict.fromkeys(frame, "{:.3f}".format))
    else:
        shown, labels, title = _strongest(fitted)
        summary.add_table(
            title, pd.DataFrame({"corr": pack(correlation(fitted.cov))[shown]}, labels)
        )
    summary.add_text("summary() adds standard errors and intervals.")
    return summary


def summarize(fitted: FittedScatter, alpha: float) -> Summary:
    """Return the full summary."""
    summary, d, found = _start(fitted), fitted.rows.d, notes(fitted)
    limits = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    diagonal, (shown, labels, title) = pack(np.eye(d)) > 0, _strongest(fitted)
    spread = "variance" if fitted.affine else "diagonal"
    variables = pd.DataFrame(
        {"location": fitted.location, spread: fitted.cov.diagonal()}, fitted.columns
    )
    pairs = pd.DataFrame({"corr": pack(correlation(fitted.cov))[shown]}, labels)
    try:
        if d > _ERRORS_UP_TO:
            raise ValueError(f"There are over {_ERRORS_UP_TO} columns; std_errors() gives them.")
        cov, corr = elements(fitted, "cov"), elements(fitted, "corr")
    except ValueError as error:
        found.append(f"Standard errors are left out. {error}")
    else:
        variables["std err"] = cov.errors[diagonal]
        variables[limits] = cov.interval(alpha)[diagonal]
        pairs["std err"], pairs["t"] = corr.errors[shown], corr.t_values()[shown]
        pairs["P>|t|"] = corr.p_values()[shown]
        pairs[limits] = corr.interval(alpha)[shown]
        found.append(
            "Variances use the log scale. For correlations, t and intervals use Fisher's z."
        )

    heading = (
        "Variables" if d <= _MOST_VARIABLES else f"The first {_MOST_VARIABLES} of {d} variables"
    )
    summary.add_table(heading, variables.iloc[:_MOST_VARIABLES])
    if 1 < d <= _WHOLE_MATRIX_UP_TO:
        summary.add_table(
            "Covariance matrix" if fitted.affine else "Matrix", _square(fitted.cov, fitted)
        )
    if d > 1:
        formats = dict.fromkeys(pairs, "{:.3f}".format) | {"t": "{:.2f}".format, "P>|t|": p_value}
        summary.add_table(title, pairs, formats)
    if fitted.table.formula is not None:
        summary.add_text(f"Formula: {fitted.table.formula}")
    for note in found:
        summary.add_text(note)
    return summary
