"""The other fits that the report compares with."""

from dataclasses import replace

from ginicov._estimators import Gini
from ginicov._exceptions import NotAvailable, auxiliary_fit, held_warnings
from ginicov._fit.fit import Fit, Recipe
from ginicov._output.subject import Subject
from ginicov._solve import Options
from ginicov._treatments.resistant import CORE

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
    fitted = subject.fitted
    shrinkage, imputations = fitted.recipe.shrinkage, fitted.recipe.n_imputations
    sample, totals = fitted.given, fitted.given.rows.totals
    if shrinkage is None and (is_wide(subject) or sample.rows.d > _MOST_COLUMNS):
        shrinkage = "auto"
    # An incomplete design would write out the repeats of frequency weights.
    partners = max(_PAIRS // totals.nobs, 32) if totals.nobs == totals.stored else None
    sample = replace(sample, options=Options(1e-4, 200, partners or "auto", sample.options.seed))
    steps = imputations and _IMPUTATIONS, CORE if resistant else None, shrinkage
    with held_warnings(), auxiliary_fit():  # the user has not asked for this fit
        found = Recipe(Gini(fitted.reference), fitted.settings, *steps).fit(sample)
    if not found.scatter.estimate.converged:
        raise NotAvailable(f"The {found.recipe.name} did not converge.")
    return found
