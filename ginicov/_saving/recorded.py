"""The figures that a file without rows keeps, since nothing could find them again."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ginicov._estimators.scatter import Scatter
from ginicov._estimators.tail import LEAST_DF, Tail
from ginicov._exceptions import NotAvailable
from ginicov._fit.cutoffs import FittedTail, HeldOut
from ginicov._fit.fit import Description, Fit, Recorded
from ginicov._outliers.fitted_tail import fitted_tail
from ginicov._outliers.outlier_map import new_row_spreads
from ginicov._saving.absent_rows import refuse
from ginicov._saving.table.checks import count, entry, member, require
from ginicov._treatments.adjustment.coefficients import CoefficientErrors
from ginicov._treatments.shrinkage import Spread
from ginicov._typing import Array, Arrays, Target
from ginicov._variance.partial import PartialErrors
from ginicov._variance.sampling import check_target
from ginicov._variance.small_sample import SmallSample
from ginicov._variance.uncertainty import Uncertainty

_TARGETS: tuple[Target, ...] = "cov", "corr", "shape"
_KINDS = "sandwich", "elliptical", "bootstrap", "cluster", "HAC", "none"
# The file's names for the fields of `SmallSample`.
_SMALL_SAMPLE = "null_errors", "null_skew", "interval_errors", "interval_skew", "interval_df"
_PARTIAL_UP_TO = 30  # columns; with more, the partial correlations' errors would slow every save


def record(fitted: Fit) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Return the figures as JSON and arrays. `refusal` says why there are no standard errors."""
    uncertainty, described = fitted.uncertainty, fitted.description
    spreads = new_row_spreads(fitted) if fitted.recorded is None else fitted.recorded.map_spreads
    arrays = {"outlier_map": spreads}
    with suppress(NotAvailable):  # too few rows for any cutoff
        tail, arrays["categories"], *shares = fitted_tail(fitted)
        arrays["fitted_tail"] = np.array([*tail, *shares])
    document: dict[str, Any] = {
        "standard_errors": uncertainty.kind,
        "partners": described.partners,
        "n_set_aside": described.n_set_aside,
        "n_clusters": described.n_clusters,
        "maxlags": described.maxlags,
        "df_inference": float(uncertainty.df),
        "neighbours_are_alike": fitted.neighbours_are_alike,
        **dict.fromkeys(["tail_index", "tau", "refusal"]),
    }
    if fitted.regression is not None:
        try:
            values, df, tied = fitted.coefficient_errors
            arrays["coefficient_errors"], document["tied_pairs"] = (
                np.array([values, df]),
                float(tied),
            )
        except NotAvailable as error:
            document["coefficient_refusal"] = str(error)
    try:
        errors = {f"errors_{of}": uncertainty.errors(of) for of in _TARGETS}
        errors |= dict(zip(_SMALL_SAMPLE, uncertainty.small_sample, strict=True))
        errors["missing_information"] = uncertainty.missing_information
    except NotAvailable as error:
        return document | {"refusal": str(error)}, arrays
    with suppress(NotAvailable):  # one column has none
        document["tau"] = uncertainty.tau
    if fitted.d <= _PARTIAL_UP_TO:
        with suppress(NotAvailable):  # a singular matrix has none
            partial = uncertainty.partial
            errors["errors_partial_corr"] = partial.errors
            errors["partial_corr_intervals"] = np.array(partial.small_sample)
            document["partial_corr_df"] = float(partial.df)
    if math.isfinite(fitted.tail_index):
        document["tail_index"] = fitted.tail_index
    return document, arrays | errors


def with_recorded(fitted: Fit, document: dict[str, Any], arrays: Arrays, estimate: Arrays) -> Fit:
    """Return a fit without rows, with the figures that `record` gave and its `estimate` arrays."""
    partners, maxlags = (entry(document, name, int, None) for name in ("partners", "maxlags"))
    n_set_aside, n_clusters = entry(document, "n_set_aside"), entry(document, "n_clusters", list)
    for number in (partners or 0, maxlags or 0, n_set_aside, *n_clusters):
        count(number, "a count")
    imputed = estimate["n_gaps"] if fitted.recipe.n_imputations else np.zeros(fitted.d, np.int64)
    spreads = member(arrays, "outlier_map", "float64", 3)
    width = 8 if fitted.recipe.shrinks else 2
    require(spreads.shape[::2] == (2, width), "a figure has the wrong shape")
    held_out = fitted.held_out
    if fitted.recipe.shrinks and held_out is None:  # the completed tables were left out
        spread = Spread(*estimate["held_out_law"].tolist())
        held_out = HeldOut(fitted.given, fitted.reference, (), spread)
    recorded = Recorded(
        _RecordedErrors(fitted.scatter, document, arrays),
        held_out,
        Description(partners, n_set_aside, imputed, n_clusters, maxlags),
        entry(document, "tail_index", float, None) or math.inf,
        entry(document, "neighbours_are_alike", bool),
        spreads,
        _recorded_tail(arrays, fitted.d) if "fitted_tail" in arrays else None,
    )
    if fitted.regression is not None:
        found = _coefficient_errors(fitted, document, arrays)
        recorded = recorded._replace(coefficient_errors=found)
    return replace(fitted, recorded=recorded)


def _coefficient_errors(
    fitted: Fit, document: dict[str, Any], arrays: Arrays
) -> CoefficientErrors | str:
    if "coefficient_refusal" in document:
        return entry(document, "coefficient_refusal", str)
    both = member(arrays, "coefficient_errors", "float64", 3)
    require(both.shape == (2, *fitted.coefficients.shape), "a figure has the wrong shape")
    return CoefficientErrors(both[0], both[1], entry(document, "tied_pairs", float))


def _recorded_tail(arrays: Arrays, d: int) -> FittedTail:
    numbers = member(arrays, "fitted_tail", "float64")
    levels = member(arrays, "categories", "float64", 2)
    require(len(numbers) == 4 and len(levels) == d and levels.size, "a figure has the wrong shape")
    df, scale, beyond_reference, raised = numbers.tolist()
    require(df >= LEAST_DF and 0 < scale < math.inf, "the fitted tail is out of range")
    return FittedTail(Tail(df, scale), levels, beyond_reference, raised)


class _RecordedErrors(Uncertainty):
    """The standard errors and intervals of single elements. The rest would need the rows."""

    def __init__(self, scatter: Scatter, document: dict[str, Any], arrays: Arrays) -> None:
        super().__init__(scatter, None, entry(document, "standard_errors", str))
        require(self.kind in _KINDS, "a kind of errors is unknown")
        self.refusal = entry(document, "refusal", str, None)
        self._df = entry(document, "df_inference", float)
        self._tau = entry(document, "tau", float, None)
        require(0 < self._df < 1e100, "df_inference is out of range")
        d, self._arrays = scatter.sample.rows.d, {}
        matrices = [*map("errors_{}".format, _TARGETS), "missing_information"]
        for name in [*matrices, *_SMALL_SAMPLE] if self.refusal is None else []:
            shape = (d, d) if name in matrices else (d * (d + 1) // 2,)
            self._arrays[name] = member(arrays, name, "float64", len(shape))
            require(self._arrays[name].shape == shape, "a figure has the wrong shape")

        self._partial = None
        if "partial_corr_df" in document:
            errors, df = (
                member(arrays, "errors_partial_corr", "float64", 2),
                document["partial_corr_df"],
            )
            terms = member(arrays, "partial_corr_intervals", "float64", 2)
            shapes = errors.shape, terms.shape
            require(shapes == ((d, d), (5, d * (d + 1) // 2)), "a figure has the wrong shape")
            require(type(df) is float and 0 < df < 1e100, "partial_corr_df is out of range")
            self._partial = PartialErrors(errors, SmallSample._make(terms), df)

    def _array(self, name: str) -> Array:
        self.check()
        return self._arrays[name]

    @property
    def df(self) -> float:
        return self._df

    @property
    def tau(self) -> float:
        self.check()
        if self._tau is None:
            raise NotAvailable("tau needs at least two columns that vary independently.")
        return self._tau

    @property
    def small_sample(self) -> SmallSample:
        return SmallSample._make(map(self._array, _SMALL_SAMPLE))

    @property
    def partial(self) -> PartialErrors:
        self.check()
        return self._partial or refuse("A standard error of a partial correlation")

    @property
    def missing_information(self) -> Array:
        return self._array("missing_information")

    def errors(self, of: Target) -> Array:
        check_target(of)
        return self._array(f"errors_{of}")

    def influence(self) -> NoReturn:
        self.check()
        refuse("This")

    sampling = property(influence)
