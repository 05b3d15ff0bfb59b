"""The summary of canonical correlations."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ginicov._analyses.cca import Canonical
from ginicov._output.subject import Subject, component_labels
from ginicov._output.summaries.parts import (
    LIMITS,
    add_loadings,
    add_tests,
    add_variables,
    check_quick,
    optional,
    start,
)
from ginicov._output.tables import Summary, three_decimals
from ginicov._typing import Array

_TITLE = "Canonical correlations"


def _tables(subject: Subject, cca: Canonical) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the correlations, and both blocks' coefficients and loadings."""
    (rho, x, y), labels = cca, component_labels("CC", len(cca.correlations))

    def stacked(first: Array, second: Array) -> pd.DataFrame:
        values = np.vstack([first[:, : len(rho)], second[:, : len(rho)]])
        return pd.DataFrame(values, subject.columns[x.positions + y.positions], labels)

    loadings = stacked(x.loadings, y.loadings).clip(-1, 1)
    return pd.DataFrame({"cancorr": rho}, labels), stacked(x.coefficients, y.coefficients), loadings


def summarize(
    subject: Subject,
    cca: Canonical,
    inference: Callable[[], tuple[pd.Series, pd.DataFrame, pd.DataFrame]],
) -> Summary:
    """Return the full summary. `inference` gives standard errors, intervals and tests."""
    sizes = {"x variables": len(cca.x.positions), "y variables": len(cca.y.positions)}
    summary, (table, coefficients, loadings) = start(subject, _TITLE, sizes), _tables(subject, cca)
    if not subject.fitted.recipe.shrinks:  # or the summary has said why there are none
        with optional(summary, "Standard errors and tests"):
            check_quick(subject, "cancorr_se and corr_test()")
            errors, limits, tests = inference()
            table = (
                table.assign(**{"std err": errors})
                .join(limits.set_axis(LIMITS, axis=1))
                .join(tests)
            )
            summary.add_text("Each test is that this correlation and all later ones are zero.")
    add_tests(summary, _TITLE, table)
    add_variables(summary, "Coefficients", coefficients)
    add_loadings(summary, loadings, 1, len(cca.x.positions))
    return summary


def overview(subject: Subject, cca: Canonical) -> Summary:
    """Return what needs no further pass over the data."""
    summary, (table, _, loadings) = start(subject, _TITLE, {}), _tables(subject, cca)
    add_variables(summary, _TITLE, table.T, three_decimals)
    add_loadings(summary, loadings, 1, len(cca.x.positions))
    if subject.fitted.uncertainty.refusal is None:
        summary.add_text("summary() adds standard errors, tests and coefficients.")
    return summary
