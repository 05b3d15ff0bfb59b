"""The summary of a regression."""

import numpy as np
import pandas as pd
from scipy import special

from ginicov._output.subject import Subject
from ginicov._output.summaries.parts import MOST_VARIABLES, optional
from ginicov._output.summaries.treatments import treatment_facts
from ginicov._output.tables import Summary, p_value
from ginicov._treatments.adjustment.coefficients import cautions

_FORMATS = {"t": "{:.2f}".format, "df": "{:.0f}".format, "P>|t|": p_value}


def summarize(subject: Subject, terms: pd.Index, alpha: float) -> Summary:
    """Return a table of coefficients for each response."""
    fitted, table = subject.fitted, subject.table
    on_ranks, params = fitted.equation.pairwise, fitted.coefficients
    summary = Summary(f"Multivariate {'rank' if on_ranks else 'least squares'} regression")
    facts = {
        "No. observations": subject.nobs,
        "No. responses": fitted.d,
        "Rows dropped (missing)": table.n_dropped,
        "Covariance type": _covariance_type(subject),
    }
    summary.add_facts(facts | treatment_facts(subject))
    if table.formula is not None:
        summary.add_text(f"Formula: {table.formula}")
    columns, notes = {"coef": params}, []
    with optional(summary, "Standard errors"):
        errors = fitted.coefficient_errors
        with np.errstate(divide="ignore", invalid="ignore"):
            t = params / errors.values
        half = -special.stdtrit(errors.df, alpha / 2) * errors.values
        columns |= {"std err": errors.values, "t": t, "df": errors.df}
        columns["P>|t|"] = 2 * special.stdtr(errors.df, -np.abs(t))
        columns |= {f"[{alpha / 2:g}": params - half, f"{1 - alpha / 2:g}]": params + half}
        notes = cautions(errors, terms)
    for j, response in enumerate(subject.columns[:MOST_VARIABLES]):
        frame = pd.DataFrame({name: values[:, j] for name, values in columns.items()}, terms)
        summary.add_table(f"Response: {response}", frame, _FORMATS)
    if fitted.d > MOST_VARIABLES:
        notes.append(f"Only the first {MOST_VARIABLES} responses are shown. See params.")
    if table.grouping is not None:
        notes.append("The groups are fixed effects, and group_locations has their centres.")
    elif on_ranks:
        notes.append("The intercept is the residuals' spatial median, not their mean.")
    if not fitted.converged:
        notes.append("The fit did not converge. Raise maxiter.")
    for note in notes:
        summary.add_text(note)
    return summary


def _covariance_type(subject: Subject) -> str:
    recipe = subject.fitted.recipe
    if recipe.shrinks:
        return "none"
    if subject.call.cov_type in ("cluster", "HAC"):
        return subject.call.cov_type
    return "nonrobust" if recipe.elliptical and not recipe.estimator.equation.pairwise else "HC2"
