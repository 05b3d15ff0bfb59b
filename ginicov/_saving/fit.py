"""A fit as the arrays of its parts, and back. Nothing here estimates anything."""

from dataclasses import replace
from functools import partial

import numpy as np

from ginicov._estimators.scatter import Scatter, restore_scatter
from ginicov._estimators.weights import RowWeights
from ginicov._fit.fit import Fit, Recipe
from ginicov._solve import Sample
from ginicov._treatments.adjustment.centres import SavedCentres
from ginicov._treatments.adjustment.regress import restore_regression
from ginicov._treatments.adjustment.weights import WithinWeights
from ginicov._treatments.imputation.step import mean_weights
from ginicov._treatments.imputation.tables import IncompleteRows, Tables
from ginicov._treatments.resistant.step import CoreWeights
from ginicov._treatments.shrinkage.step import TrimmedWeights, restore_shrunk
from ginicov._treatments.subset import restore_subset
from ginicov._typing import Arrays


def fit_arrays(fitted: Fit) -> Arrays:
    """Return what was estimated, by the names that it has in a saved file."""
    arrays = dict(fitted.scatter.arrays())
    if fitted.centres is not None:
        arrays |= fitted.centres.arrays()
    if fitted.regression is not None:
        arrays |= fitted.regression.arrays()
    if not fitted.recipe.n_imputations:
        return arrays if fitted.weights is None else {**arrays, **fitted.weights.arrays()}
    arrays["n_gaps"] = fitted.description.n_imputed
    if fitted.held_out is not None:
        arrays["held_out_law"] = np.array(fitted.held_out.spread)
    if fitted.imputations:
        missing = np.isnan(Tables.of(fitted.given).rows.x)
        tables = (fit.raw.rows.whole("").x for fit in fitted.imputations)
        arrays["imputed"] = np.array([x[missing] for x in tables])
    for m, fit in enumerate(fitted.imputations):
        arrays |= {f"imputation_{m}_{name}": array for name, array in fit_arrays(fit).items()}
    return arrays


def restore_fit(recipe: Recipe, given: Sample, saved: Arrays) -> Fit:
    """Return the fit whose `fit_arrays` these are."""
    regression, adjusted = None, given
    if recipe.covariates is not None:
        regression = restore_regression(recipe.estimator.equation, given, recipe.covariates, saved)
        adjusted = regression.adjusted
    if recipe.n_imputations:
        fitted = _restore_imputed(recipe, given, adjusted, saved)
    else:
        fitted = _restore_complete(recipe, adjusted, saved)
    fitted = replace(fitted, regression=regression)
    if given.rows.groups is not None and len(saved["group_sizes"]) != given.rows.groups.count:
        raise ValueError("The groups' locations do not match the rows.")
    return fitted.about(SavedCentres.of(saved)) if "group_sizes" in saved else fitted


def _restore_complete(recipe: Recipe, given: Sample, saved: Arrays) -> Fit:
    weights = _restore_weights(recipe, given, saved)
    parts = recipe.estimator, given if weights is None else weights.sample, recipe.settings
    scatter: Scatter
    if recipe.shrinkage is None:
        scatter = restore_scatter(*parts, saved)
    else:
        scatter = restore_shrunk(
            *parts, recipe.shrinkage, weights, saved, recipe.dependence, recipe.covariate_values
        )
    return Fit(recipe, given, scatter, weights)


def _restore_weights(recipe: Recipe, given: Sample, saved: Arrays) -> RowWeights | None:
    if not recipe.sets_aside:
        return None
    if given.rows.in_memory and "row_weights" not in saved:
        raise KeyError("row_weights")
    if given.rows.groups is not None:
        return WithinWeights.restore(given, saved, partial(_restore_weights, recipe))
    if recipe.resistant is None:
        return restore_subset(given, saved)
    if recipe.shrinks:
        return TrimmedWeights.restore(given, saved)
    return CoreWeights.restore(given, saved, recipe.resistant)


def _restore_imputed(recipe: Recipe, raw: Sample, given: Sample, saved: Arrays) -> Fit:
    if not given.rows.in_memory:
        return Fit(recipe, given, restore_scatter(recipe.estimator, given, recipe.settings, saved))
    sample, tables = replace(given, rows=IncompleteRows(given.rows)), Tables.of(given)
    each, unadjusted, fits = recipe.for_each_table(tables), Tables.of(raw), []
    for m, values in enumerate(saved["imputed"]):
        prefix = f"imputation_{m}_"
        own = {name.removeprefix(prefix): saved[name] for name in saved if name.startswith(prefix)}
        fits.append(restore_fit(each, unadjusted.completed(values, m), own))
    if len(fits) != recipe.n_imputations:
        raise KeyError("imputed")
    scatter = restore_scatter(recipe.estimator, sample, recipe.settings, saved)
    return Fit(recipe, given, scatter, mean_weights(tables, [fit.weights for fit in fits]), fits)
