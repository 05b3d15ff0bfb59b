"""What all estimators share: their data, formulas, options and results."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

import pandas as pd

from ginicov._arguments import as_count, as_fraction, as_seed
from ginicov._data import Table, as_location, caller_context, formula_table, make_table
from ginicov._engine import Chunk, MemoryRows, Request, Rows, Settings, check_request
from ginicov._engine.rows import is_dask
from ginicov._estimators import Estimator
from ginicov._inference.fitted import Plan, fit_scatter
from ginicov._laws import EllipticalLaw, LawLike, as_law
from ginicov._output.subject import Subject
from ginicov._results.scatter import ScatterResults
from ginicov._solve import Options, Sample
from ginicov._typing import Seed

Model = TypeVar("Model", bound="ScatterModel")


class ScatterModel(ABC):
    """Base class of the estimators.

    Parameters
    ----------
    data : DataFrame or array_like
        A row for each observation and a numeric column for each variable. It is copied.
    reference : {"normal", "kotz"} or a law from `ginicov.theory`
        The law at which `consistent_cov` estimates the scatter matrix itself. It affects only
        the scale, not correlations or shape.
    location : array_like, Series or dict, optional
        A known centre. A pairwise estimator's shape does not use it, but distances and scores
        do, and so does the scale of `DuembgenCov`.
    weights : array_like or column name, optional
        Sampling weights. Their overall scale has no effect.
    freq_weights : array_like or column name, optional
        How often each row occurs. The result is that of repeating the rows.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value. Dropped rows are counted.
    """

    _takes_dask = False

    def __init__(
        self,
        data: Any,
        *,
        reference: LawLike = "normal",
        location: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> None:
        self._estimator = self._choose(as_law(reference))
        self._rows: Rows
        if not isinstance(data, _Source):
            data = _Source(data, make_table)
        tabulate = partial(data.tabulate, missing=missing)
        both_weights = {"weights": weights, "freq_weights": freq_weights}
        if is_dask(data.source):
            if not self._takes_dask:
                raise TypeError(
                    f"{type(self).__name__} needs its data in memory; only GiniCov runs on Dask. "
                    "Call .compute() on the data first."
                )
            from ginicov._data.partitioned import read

            self._table, self._rows = read(data.source, tabulate, both_weights)
        else:
            table = self._table = tabulate(data.source, **both_weights)
            self._rows = MemoryRows(Chunk.of(table.values, table.weights, table.freq))
        self._location = None if location is None else as_location(location, self.columns)

    @abstractmethod
    def _choose(self, law: EllipticalLaw) -> Estimator:
        """Return the estimator that the arguments describe."""

    @classmethod
    def from_formula(cls: type[Model], formula: str, data: Any, **options: Any) -> Model:
        """Build the model from a one-sided formula. A formula is code: use only trusted ones.

        Parameters
        ----------
        formula : str
            Such as ``"~ a + np.log(b) + `c d`"`` or ``"~ . - id"``.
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
        """
        context = caller_context(1)
        if is_dask(data):  # send the workers only the names that the formula may need
            names = set(re.findall(r"\w+", formula)) - set(getattr(data, "columns", ()))
            context = {name: context[name] for name in names if name in context}
        tabulate = partial(formula_table, formula, context=context)
        return cls(_Source(data, tabulate), **options)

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
        """The law at which the scale is consistent."""
        return self._estimator.law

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
        cov_type: Literal["robust", "elliptical"] = "robust",
        pairs: Request = "auto",
        rng: Seed = 0,
        workers: int | None = None,
        progress: bool | None = None,
        n_bootstrap: int | None = None,
    ) -> ScatterResults:
        """Estimate the scatter matrix.

        Parameters
        ----------
        tol : float
            Stop when the estimating equation holds to this, in whitened coordinates.
        maxiter : int
            The most passes over the data. Reaching it gives a `ConvergenceWarning`.
        cov_type : {"robust", "elliptical"}
            Sandwich standard errors, or ones that assume an elliptical law.
        pairs : {"auto", "all"} or int
            For pairwise estimators: all pairs, or m partners for each row (n m pairs in all).
            "auto" uses all pairs up to 50,000 rows, and above that an m that loses under 1.5%
            of the efficiency.
        rng : int, numpy.random.Generator or None
            Seed for an incomplete design and the bootstrap.
        workers : int, optional
            Threads. The default is the CPUs that the process may use, at most
            ``OMP_NUM_THREADS``. It has no effect on the result.
        progress : bool, optional
            Show a progress bar. By default it appears after a few seconds in a terminal or
            notebook.
        n_bootstrap : int, optional
            Resamples for the estimators whose standard errors come from a bootstrap: the sign,
            rank and zonoid matrices. The default is 400.

        Returns
        -------
        ScatterResults
        """
        self._check_options(cov_type, pairs, n_bootstrap)
        options = Options(
            as_fraction(tol, "tol"), as_count(maxiter, "maxiter"), pairs, as_seed(rng)
        )
        sample = Sample(
            self._rows, partial(getattr, self._table, "columns"), options, self._location
        )
        plan = Plan(Settings(workers, progress), cov_type, n_bootstrap or 400)
        fitted = fit_scatter(self._estimator, sample, plan)
        return ScatterResults(Subject(fitted, self._table, type(self).__name__), self)

    def _check_options(self, cov_type: str, pairs: Request, n_bootstrap: int | None) -> None:
        name, estimator = type(self).__name__, self._estimator
        bootstraps = estimator.bootstraps(self._rows.d)
        if cov_type not in ("robust", "elliptical"):
            raise ValueError(f"cov_type must be 'robust' or 'elliptical', not {cov_type!r}.")
        if cov_type == "elliptical" and (bootstraps or not estimator.affine):
            raise ValueError(
                f"cov_type='elliptical' is not available for the {estimator.name}. Use 'robust'."
            )
        check_request(pairs)
        if not isinstance(pairs, str) and not estimator.equation.pairwise:
            raise ValueError(f"{name} uses no pairs of rows here, so leave out pairs={pairs}.")
        if n_bootstrap is not None:
            as_count(n_bootstrap, "n_bootstrap", minimum=2)
            if not bootstraps:
                raise ValueError(f"{name} uses no bootstrap, so leave out n_bootstrap.")


class _Source(NamedTuple):
    """Data, and the function that makes a `Table` of it or of each of its partitions."""

    source: Any
    tabulate: Callable[..., Table]
