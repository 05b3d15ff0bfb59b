"""The other fits that the report compares with."""

from dataclasses import replace

from ginicov._estimators import Gini
from ginicov._exceptions import held_warnings
from ginicov._fit.fit import Fit, Plan
from ginicov._fit.recipe import Treatment, fit_treated
from ginicov._output.subject import Subject
from ginicov._solve import Options

# With fewer rows for each column, or more columns, a companion is shrunk.
_ROWS_A_COLUMN, _MOST_COLUMNS = 2, 150
_PAIRS = 4_000_000  # that a pass aims at
_IMPUTATIONS = 5


def is_wide(subject: Subject) -> bool:
    """Tell whether there are too few rows for a good estimate without shrinkage."""
    rows = subject.fitted.given.rows
    return rows.d > 2 and rows.totals.effective < _ROWS_A_COLUMN * rows.d


def gini_fit(subject: Subject, resistant: bool) -> Fit:
    """Return the Gini matrix to a few digits, shrunk and imputed if the data need it."""
    fitted, (_, shrinkage, imputations) = subject.fitted, subject.call.treatment
    sample, totals = fitted.given, fitted.given.rows.totals
    if shrinkage is None and (is_wide(subject) or sample.rows.d > _MOST_COLUMNS):
        shrinkage = "auto"
    # An incomplete design would write out the repeats of frequency weights.
    partners = max(_PAIRS // totals.nobs, 32) if totals.nobs == totals.stored else None
    sample = replace(sample, options=Options(1e-4, 200, partners or "auto", sample.options.seed))
    treatment = Treatment(resistant, shrinkage, imputations and _IMPUTATIONS)
    with held_warnings():  # the user has not asked for this fit
        found = fit_treated(Gini(fitted.reference), sample, Plan(fitted.settings), treatment)
    if not found.estimate.converged:
        raise ValueError(f"The {found.name} did not converge.")
    return found
