"""What all estimators share: their data, formulas, options and results."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ginicov._arguments import as_count, as_fraction, as_seed
from ginicov._data import Table, as_location, caller_context, formula_table, make_table
from ginicov._distributions import DistributionLike, EllipticalLaw, as_distribution
from ginicov._engine import (
    Chunk,
    GroupedRows,
    Groups,
    MemoryRows,
    Request,
    Rows,
    Settings,
    check_request,
    public_calls,
)
from ginicov._engine.rows import is_dask
from ginicov._estimators import Estimator
from ginicov._fit.fit import Fit, Recipe
from ginicov._models.dependence import read_cov_type
from ginicov._models.options import check_covariates, check_groups, read_steps
from ginicov._output.subject import Call, Subject
from ginicov._results.scatter import ScatterResults
from ginicov._solve import Options, Sample
from ginicov._treatments.adjustment.regress import Covariates
from ginicov._typing import Amount, Missing, Resistant, Seed
from ginicov._variance.cautions import warn_of_persistence

Model = TypeVar("Model", bound="ScatterModel")


@public_calls
class ScatterModel(ABC):
    """Base class of the estimators.

    Parameters
    ----------
    data : DataFrame or array_like
        A row for each observation and a numeric column for each variable. It is copied.
    reference : {"normal", "kotz"} or a distribution from `ginicov.theory`
        The distribution at which `consistent_cov` estimates the scatter matrix itself. It affects
        only the scale, not correlations or shape.
    location : array_like, Series or dict, optional
        A known centre. A pairwise estimator's shape does not use it, but distances and scores
        do, and so does the scale of `DuembgenCov`.
    weights : array_like or column name, optional
        Sampling weights. Their overall scale has no effect.
    freq_weights : array_like or column name, optional
        How often each row occurs. The result is that of repeating the rows.
    missing : {"drop", "raise", "impute"}
        What to do with rows that have a missing value. Dropped rows are counted. "impute" keeps
        them by multiple imputation, which assumes that the cells are missing at random.
    resistant : bool or {"gross", "core"}
        Give outliers, and clusters of them, a weight of zero; see `row_weights` in the results.
        "gross" is the usual choice: it sets aside only the rows that are too far for the data's
        own tail, such as slipped decimal points and codes for missing values. "core", or True,
        keeps the tightest core that looks like the reference distribution. It finds nearer
        outliers, but also discards the valid tail of skewed or heavy-tailed data. The estimator
        must be affine equivariant.
    shrinkage : "auto" or float, optional
        For as many columns as rows, or more. "auto" corrects each eigenvalue by
        cross-validation, and a number from 0 to 1 shrinks linearly to the diagonal. A shrunk
        estimate has no standard errors. If the rows are replicates or a time series, declare that
        with `cov_type` in `fit`, so that the cross-validation holds them out together.
        For `GiniCov`, `DuembgenCov` and `SampleCov`.
    groups : array_like or column name, optional
        Each row's group, such as its species or firm. The matrix is then pooled within the groups,
        so differences between their locations do not enter it; see `group_locations` in the
        results. For `GiniCov`, `DuembgenCov` and `SampleCov`.
    """

    _takes_dask = False

    def __init__(
        self,
        data: Any,
        *,
        reference: DistributionLike = "normal",
        location: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        missing: Missing = "drop",
        resistant: Resistant = False,
        shrinkage: Amount | None = None,
        groups: Any = None,
    ) -> None:
        self._estimator = self._choose(as_distribution(reference))
        self._rows: Rows
        if not isinstance(data, _Source):
            data = _Source(data, make_table)
        on_dask = is_dask(data.source)
        self._steps = read_steps(self._estimator, resistant, shrinkage, missing, on_dask)
        tabulate = partial(data.tabulate, missing=missing)
        both_weights = {"weights": weights, "freq_weights": freq_weights}
        if groups is not None:
            check_groups(self._estimator, location, on_dask)
        if on_dask:
            if not self._takes_dask:
                raise TypeError(
                    f"{type(self).__name__} needs its data in memory; only GiniCov runs on Dask. "
                    "Call .compute() on the data first."
                )
            from ginicov._data.partitioned import read

            self._table, self._rows = read(data.source, tabulate, both_weights)
        else:
            table = self._table = tabulate(data.source, groups=groups, **both_weights)
            if table.covariates is not None:
                check_covariates(self._estimator, location)
                covariates = Covariates(table.covariates.values, table.covariates.columns)
                self._steps = replace(self._steps, covariates=covariates)
            chunk = Chunk.of(table.values, table.weights, table.freq)
            if table.grouping is None or not table.has_rows:
                self._rows = MemoryRows(chunk)
            else:
                self._rows = GroupedRows(chunk, Groups(table.grouping.codes))
        self._missing, self._named = missing, _column_names(both_weights)
        self._location = None if location is None else as_location(location, self.columns)

    @abstractmethod
    def _choose(self, reference: EllipticalLaw) -> Estimator:
        """Return the estimator that the arguments describe."""

    def _own_options(self) -> dict[str, Any]:
        """Return the arguments that only this class takes."""
        return {}

    @classmethod
    def from_formula(cls: type[Model], formula: str, data: Any, **options: Any) -> Model:
        """Build the model from a formula. A formula is code: use only trusted ones.

        One side lists the variables. With two sides, the variables on the left are adjusted for the
        covariates on the right. The matrix is then that of the residuals, `location` is the centre
        at the average covariates, and the results' `regression` has the slopes. `GiniCov`,
        `DuembgenCov` and `SampleCov` take two sides.

        Parameters
        ----------
        formula : str
            Such as ``"~ a + np.log(b) + `c d`"`` or ``"~ . - id"``, and with covariates
            ``"a + b ~ age * sex"``. Text on the right of two sides is categorical, and ``.`` on the
            left stands for all the other number columns.
        data : DataFrame
            The columns that the formula names.
        **options
            The constructor's keyword arguments.

        Examples
        --------
        >>> import ginicov as gcov, numpy as np
        >>> from statsmodels.datasets import statecrime
        >>> df = statecrime.load_pandas().data
        >>> gcov.GiniCov.from_formula("~ murder + np.log(poverty)", df).columns.tolist()
        ['murder', 'np.log(poverty)']
        >>> res = gcov.GiniCov.from_formula("murder + violent ~ poverty + urban", df).fit()
        >>> res.regression.params.index.tolist()
        ['Intercept', 'poverty', 'urban']
        """
        return cls(formula_source(formula, data, caller_context(1), not is_dask(data)), **options)

    @property
    def columns(self) -> pd.Index:
        """The labels of the variables."""
        return self._table.columns

    @property
    def affine(self) -> bool:
        """Whether the estimator is affine equivariant."""
        return self._estimator.affine

    @property
    def reference(self) -> EllipticalLaw:
        """The distribution at which the scale is consistent."""
        return self._estimator.reference

    @property
    def formula(self) -> str | None:
        """The formula, if the model was built from one."""
        return self._table.formula

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._rows.totals.nobs} rows, {self._rows.d} columns>"

    def fit(
        self,
        *,
        tol: float = 1e-8,
        maxiter: int = 200,
        cov_type: str = "robust",
        cov_kwds: Mapping[str, Any] | None = None,
        pairs: Request = "auto",
        rng: Seed = 0,
        workers: int | None = None,
        progress: bool | None = None,
        n_bootstrap: int | None = None,
        n_imputations: int = 20,
    ) -> ScatterResults:
        """Estimate the scatter matrix.

        Parameters
        ----------
        tol : float
            Stop when the estimating equation holds to this, in whitened coordinates.
        maxiter : int
            The most passes over the data. Reaching it gives a `ConvergenceWarning`.
        cov_type : {"robust", "elliptical", "cluster", "HAC"}
            Sandwich standard errors for independent rows; ones that assume an elliptical
            distribution too; or ones for rows in clusters, or in time order.
        cov_kwds : dict, optional
            For "cluster", ``groups``: a Series matched by index, an array matched by position
            before rows are dropped, or with a formula a column's name. Two columns give two-way
            clusters. For "HAC", ``maxlags`` gives Newey and West's form in place of cosines.
        pairs : {"auto", "all"} or int
            For pairwise estimators: all pairs, or m partners for each row (n m pairs in all).
            "auto" uses all pairs up to 50,000 rows, and above that an m that loses under 1.5%
            of the efficiency.
        rng : int, numpy.random.Generator or None
            Seed for an incomplete design, the bootstrap, a resistant search and imputation.
        workers : int, optional
            Threads. The default is the CPUs that the process may use, at most
            ``OMP_NUM_THREADS``. It has no effect on the result.
        progress : bool, optional
            Show a progress bar. By default it appears after a few seconds in a terminal or
            notebook.
        n_bootstrap : int, optional
            Resamples for the estimators whose standard errors come from a bootstrap: the sign,
            rank and zonoid matrices. The default is 400.
        n_imputations : int
            How many completed tables ``missing="impute"`` pools.

        Returns
        -------
        ScatterResults
        """
        options, recipe, cov_type = self._prepare(
            tol,
            maxiter,
            cov_type,
            cov_kwds,
            pairs,
            rng,
            workers,
            progress,
            n_bootstrap,
            n_imputations,
        )
        named = self._named | _column_names({"groups": (cov_kwds or {}).get("groups")})
        fitted = recipe.fit(self._sample(options))
        fitted.warn_of_steps()
        if cov_type == "HAC" and fitted.uncertainty.refusal is None:
            warn_of_persistence(fitted.completed[0].sample.rows.whole("").x)
        return self._results(fitted, cov_type, named)

    def _prepare(
        self,
        tol: float,
        maxiter: int,
        cov_type: str,
        cov_kwds: Mapping[str, Any] | None,
        pairs: Request,
        rng: Seed,
        workers: int | None,
        progress: bool | None,
        n_bootstrap: int | None,
        n_imputations: int,
    ) -> tuple[Options, Recipe, str]:
        """Check the arguments of `fit`. Return `cov_type` too, in its usual spelling."""
        estimator, table = self._estimator, self._table
        cov_type, dependence = read_cov_type(
            cov_type, cov_kwds, table, self._rows, estimator, self._steps.shrinks
        )
        self._check_options(pairs, n_bootstrap)
        n_imputations = as_count(n_imputations, "n_imputations", 2)
        imputes = table.keeps_missing and bool(np.isnan(table.values).any())
        options = Options(
            as_fraction(tol, "tol"), as_count(maxiter, "maxiter"), pairs, as_seed(rng)
        )
        if dependence is not None and imputes and not estimator.affine:
            raise ValueError(
                f"With imputed cells, cov_type={cov_type!r} needs an affine equivariant "
                f"estimator, which the {estimator.name} is not. Use missing='drop'."
            )
        recipe = replace(
            self._steps,
            settings=Settings(workers, progress),
            n_imputations=n_imputations if imputes else None,
            dependence=dependence,
            elliptical=cov_type == "elliptical",
            n_bootstrap=n_bootstrap or self._steps.n_bootstrap,
        )
        return options, recipe, cov_type

    def _sample(self, options: Options) -> Sample:
        return Sample(self._rows, partial(getattr, self._table, "columns"), options, self._location)

    def _results(self, fitted: Fit, cov_type: str, named: dict[str, Any]) -> ScatterResults:
        exported = next(
            kind for kind in type(self).__mro__ if kind.__module__.startswith("ginicov.")
        )
        call = Call(exported.__name__, self._own_options(), self._missing, cov_type, named)
        return ScatterResults(Subject(fitted, self._table, call), self)

    def _check_options(self, pairs: Request, n_bootstrap: int | None) -> None:
        name, estimator = type(self).__name__, self._estimator
        check_request(pairs)
        if not isinstance(pairs, str) and not estimator.equation.pairwise:
            raise ValueError(f"{name} uses no pairs of rows here, so leave out pairs={pairs}.")
        if n_bootstrap is not None:
            as_count(n_bootstrap, "n_bootstrap", minimum=2)
            if not estimator.bootstraps(self._rows.d):
                raise ValueError(f"{name} uses no bootstrap, so leave out n_bootstrap.")


def _column_names(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments that name a column, where they might have held its values."""
    return {name: value for name, value in arguments.items() if isinstance(value, str)}


class _Source(NamedTuple):
    """Data, and the function that makes a `Table` of it or of each of its partitions."""

    source: Any
    tabulate: Callable[..., Table]


def formula_source(
    formula: str, data: Any, context: Mapping[str, Any], adjusts: bool = False
) -> _Source:
    """Return what a model takes in place of data, for a formula that may use `context`.

    The formula may have two sides if the model `adjusts` for covariates.
    """
    if is_dask(data):  # send the workers only the names that the formula may need
        names = set(re.findall(r"\w+", formula)) - set(getattr(data, "columns", ()))
        context = {name: context[name] for name in names if name in context}
    return _Source(data, partial(formula_table, formula, context=context, adjusts=adjusts))
