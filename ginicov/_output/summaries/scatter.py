"""The summary of a scatter matrix."""

from typing import Any

import numpy as np
import pandas as pd

from ginicov._data import name_list
from ginicov._estimators.scatter import faster_design
from ginicov._exceptions import NotAvailable
from ginicov._linalg import correlation, pack, triangle
from ginicov._output.subject import Subject
from ginicov._output.summaries.parts import MOST_VARIABLES, check_quick
from ginicov._output.summaries.treatments import (
    dependent_rows,
    lost_information,
    treatment_facts,
    treatment_notes,
)
from ginicov._output.tables import Summary, p_value, three_decimals
from ginicov._typing import Array

_WHOLE_MATRIX_UP_TO = 8  # columns
_MOST_PAIRS = 28


def facts(subject: Subject) -> dict[str, Any]:
    """Return what was fitted, and how."""
    fitted, table, partners = subject.fitted, subject.table, subject.fitted.description.partners
    totals = fitted.given.rows.totals
    found: dict[str, Any] = {"No. observations": totals.nobs, "No. variables": fitted.d}
    found["Rows dropped (missing)"] = table.n_dropped
    if table.n_zero_weight:
        found["Rows with zero weight"] = table.n_zero_weight
    if totals.effective < totals.nobs * (1 - 1e-12):
        found["Effective sample size"] = float(totals.effective)
    found |= treatment_facts(subject)
    found["Reference distribution"] = repr(fitted.reference).removesuffix("()")
    if fitted.equation.pairwise:
        found["Pairs"] = "all" if partners is None else f"incomplete, {partners} per row"
    found["Passes"] = fitted.scatter.estimate.n_iter
    found["Converged"] = "yes" if fitted.scatter.estimate.converged else "no"
    found["Standard errors"] = fitted.uncertainty.kind
    return found


def notes(subject: Subject) -> list[str]:
    """Return the cautions that a reader of the estimates needs."""
    fitted, found = subject.fitted, []
    if not fitted.scatter.estimate.converged:
        found.append(
            f"The iteration did not converge within maxiter={fitted.sample.options.maxiter}."
        )
    if (constant := fitted.cov.diagonal() == 0).any():
        names = name_list(subject.columns[constant])
        found.append(f"No spread in {names}: correlations with such a column are shown as 0.")
    if not fitted.affine:
        found.append(
            "This estimator is not affine equivariant: its correlations change with the columns' "
            "units, and differ from the usual ones."
        )
    if sentence := heavy_tails(subject):
        found.append(f"{sentence} DuembgenCov needs no moments.")
    return found


def heavy_tails(subject: Subject) -> str | None:
    """Say so if the rows seem to lack the moments that the standard errors need."""
    fitted = subject.fitted
    needed = {0: 4, 1: 2}.get(fitted.equation.power)
    exposed = fitted.uncertainty.refusal is None and not fitted.recipe.sets_aside
    if not (needed and exposed and fitted.tail_index < needed):
        return None
    return (
        "The tails look too heavy for these standard errors, which need "
        f"{'second' if needed == 2 else 'fourth'} moments (tail index {fitted.tail_index:.1f})."
    )


def _start(subject: Subject) -> Summary:
    summary = Summary(subject.fitted.recipe.name[0].upper() + subject.fitted.recipe.name[1:])
    summary.add_facts(facts(subject))
    return summary


def _square(matrix: Array, subject: Subject) -> pd.DataFrame:
    """Label a matrix. Its columns get numbers if their names would not fit side by side."""
    names = subject.columns
    if sum(len(str(name)) + 2 for name in names) <= 64:
        return pd.DataFrame(matrix, names, names, copy=True)
    numbers = [f"({k + 1})" for k in range(len(names))]
    labels = [f"{number} {name}" for number, name in zip(numbers, names, strict=True)]
    return pd.DataFrame(matrix, labels, numbers, copy=True)


def _strongest(subject: Subject) -> tuple[Any, pd.Index, str]:
    """Return the correlations to list: their places in the triangle, labels and title."""
    fitted = subject.fitted
    rows, columns = triangle(fitted.d)
    shown = np.flatnonzero(rows > columns)
    shown, title = shown[np.lexsort((rows[shown], columns[shown]))], "Correlations"
    if len(shown) > _MOST_PAIRS:
        title = f"The {_MOST_PAIRS} strongest of {len(shown)} correlations"
        strength = np.abs(pack(correlation(fitted.cov))[shown])
        shown = shown[np.argsort(-strength, kind="stable")[:_MOST_PAIRS]]
    names = subject.columns
    return shown, pd.Index([f"{names[columns[k]]}, {names[rows[k]]}" for k in shown]), title


def overview(subject: Subject) -> Summary:
    """Return the facts and the correlations, which need no further pass over the data."""
    fitted, summary = subject.fitted, _start(subject)
    if fitted.d <= _WHOLE_MATRIX_UP_TO:
        frame = _square(correlation(fitted.cov), subject)
        summary.add_table("Correlations", frame, dict.fromkeys(frame, three_decimals))
    else:
        shown, labels, title = _strongest(subject)
        summary.add_table(
            title,
            pd.DataFrame({"corr": pack(correlation(fitted.cov))[shown]}, labels),
            {"corr": three_decimals},
        )
    for note in treatment_notes(subject):
        summary.add_text(note)
    if subject.fitted.uncertainty.refusal is None:
        summary.add_text("summary() adds standard errors and intervals.")
    return summary


def summarize(subject: Subject, alpha: float) -> Summary:
    """Return the full summary."""
    fitted = subject.fitted
    summary, d = _start(subject), fitted.d
    found = [*treatment_notes(subject), *filter(None, [lost_information(subject)]), *notes(subject)]
    found += filter(None, [dependent_rows(subject)])
    if faster := faster_design(fitted.estimator, fitted.given):
        found.append(
            f"The fit used all pairs of rows. With fit({faster}) it is many times faster, and "
            "loses under 1.5% of the efficiency."
        )
    limits = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    diagonal, (shown, labels, title) = pack(np.eye(d)) > 0, _strongest(subject)
    spread = "variance" if fitted.affine else "diagonal"
    variables = pd.DataFrame(
        {"location": fitted.location, spread: fitted.cov.diagonal()}, subject.columns
    )
    pairs = pd.DataFrame({"corr": pack(correlation(fitted.cov))[shown]}, labels)
    try:
        if subject.fitted.uncertainty.refusal is None:
            check_quick(subject, "std_errors()")
        cov, corr = (
            subject.fitted.uncertainty.elements("cov"),
            subject.fitted.uncertainty.elements("corr"),
        )
    except NotAvailable as error:
        if not subject.fitted.recipe.shrinks:  # which has said so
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

    if subject.fitted.recipe.n_imputations:
        variables["imputed"] = subject.fitted.description.n_imputed
    heading = "Variables" if d <= MOST_VARIABLES else f"The first {MOST_VARIABLES} of {d} variables"
    summary.add_table(heading, variables.iloc[:MOST_VARIABLES])
    if 1 < d <= _WHOLE_MATRIX_UP_TO:
        summary.add_table(
            "Covariance matrix" if fitted.affine else "Matrix", _square(fitted.cov, subject)
        )
    if d > 1:
        formats = dict.fromkeys(pairs, three_decimals) | {"t": "{:.2f}".format, "P>|t|": p_value}
        summary.add_table(title, pairs, formats)
    if subject.table.formula is not None:
        summary.add_text(f"Formula: {subject.table.formula}")
    for note in found:
        summary.add_text(note)
    return summary
