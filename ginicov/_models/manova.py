"""Multivariate analysis of variance on spatial ranks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ginicov._analyses.manova import check_design, manova
from ginicov._arguments import as_seed
from ginicov._data import Design, Table, Term, caller_context, model_table, split_groups
from ginicov._distributions import Normal
from ginicov._engine import Chunk, MemoryRows, Request, Settings, check_request, public_calls
from ginicov._engine.rows import is_dask
from ginicov._estimators import Gini
from ginicov._exceptions import DataWarning, warn
from ginicov._fit.fit import Recipe
from ginicov._hypotheses.resampling import Method
from ginicov._models.dependence import read_dependence
from ginicov._results.manova import MANOVAResults
from ginicov._solve import Options, Sample
from ginicov._treatments.adjustment.regress import Covariates
from ginicov._typing import Seed


@public_calls
class GiniMANOVA:
    r"""MANOVA on spatial ranks in the metric of the affine equivariant Gini matrix.

    For each term, the model without it and without the interactions that contain it is fitted
    by least Gini mean difference. With :math:`R` the spatial ranks of its whitened residuals,
    :math:`p` its number of columns and :math:`P` the projection on the term's :math:`q` adjusted
    columns, the statistic is

    .. math:: (n - 1 - p) \operatorname{tr}\big((R'R)^{-1} R' P R\big)

    on :math:`d q` degrees of freedom. The errors may have any distribution. The p-value is the
    larger of that statistic's and of one that lets the errors' scatter differ between rows.

    The constructor makes a one-way model, and `from_formula` any other. The results'
    `regression` shows which responses a term moves, and by how much.

    Parameters
    ----------
    data : DataFrame or array_like
        The responses.
    groups : column name or array_like
        Each row's group.
    weights : None
        Sampling weights are refused, as the tests take the rows to be alike.
    freq_weights, missing
        See `ScatterModel`.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import anes96
    >>> df = anes96.load_pandas().data
    >>> res = gcov.GiniMANOVA.from_formula("educ + income ~ C(PID) + age", df).fit()
    >>> res.table["df"].to_dict()
    {'C(PID)': 12, 'age': 2}
    """

    def __init__(
        self,
        data: Any,
        groups: Any,
        *,
        weights: None = None,
        freq_weights: Any = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> None:
        _check_inputs(data, weights, missing)
        if not isinstance(groups, Design):
            data, groups = _one_way(data, groups, freq_weights, missing)
        check_design(data, groups)
        self._responses, self._design = data, groups

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        weights: None = None,
        freq_weights: Any = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> "GiniMANOVA":
        """Build the model from ``"y1 + y2 ~ C(a) * C(b) + x"``. Text columns are categorical.

        A formula is code: use only trusted ones. The options are the constructor's.
        """
        _check_inputs(data, weights, missing)
        options: dict[str, Any] = {"freq_weights": freq_weights, "missing": missing}
        return cls(*model_table(formula, data, context=caller_context(1), **options))

    def __repr__(self) -> str:
        terms = " + ".join(term.name for term in self._design.terms)
        return f"<GiniMANOVA: {len(self._responses.columns)} responses ~ {terms}>"

    def fit(
        self,
        *,
        method: Method = "auto",
        n_resamples: int = 999,
        rng: Seed = 0,
        pairs: Request = "auto",
        workers: int | None = None,
        progress: bool | None = None,
        cov_type: str = "robust",
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> MANOVAResults:
        """Test each term.

        Parameters
        ----------
        method : {"auto", "asymptotic", "resample"}
            "resample" permutes the rows, which needs a model with one term. "auto" does so for
            such a model unless the sample is large; see `ScatterResults.test_sphericity`.
        n_resamples : int
        rng : int, numpy.random.Generator or None
            Seed for the permutations and for an incomplete design.
        pairs, workers, progress
            See `ScatterModel.fit`.
        cov_type, cov_kwds
            "robust", "cluster" or "HAC", as in `ScatterModel.fit`. With clusters, resampling
            flips the signs of whole clusters' scores.
        """
        check_request(pairs)
        options, settings = Options(pairs=pairs, seed=as_seed(rng)), Settings(workers, progress)
        table = self._responses
        kind, dependence = read_dependence(cov_type, cov_kwds, table, "GiniMANOVA")
        tests = manova(table, self._design, options, settings, method, n_resamples, dependence)
        assert table.covariates is not None
        covariates = Covariates(table.covariates.values, table.covariates.columns)
        recipe = Recipe(Gini(Normal()), settings, dependence=dependence, covariates=covariates)
        rows = MemoryRows(Chunk.of(table.values, None, table.freq))
        return MANOVAResults(table, tests, kind, recipe, Sample(rows, table.columns.copy, options))


def _one_way(data: Any, groups: Any, freq_weights: Any, missing: str) -> tuple[Table, Design]:
    table, codes, labels = split_groups(data, groups, freq_weights=freq_weights, missing=missing)
    if _looks_continuous(labels, len(codes)):
        warn(
            f"groups has {len(labels):,} different numbers in {len(codes):,} rows, and each makes "
            "a group of its own. For a continuous term, use GiniMANOVA.from_formula('y1 + y2 ~ x', "
            "data).",
            DataWarning,
        )
    label = groups.name if isinstance(groups, pd.Series) else labels.name
    name = "groups" if label is None else str(label)
    dummies = (codes[:, None] == np.arange(1, len(labels))).astype(float)
    term = Term(name, frozenset([name]), tuple(range(len(labels) - 1)))
    columns = pd.Index([f"{name}[T.{level}]" for level in labels[1:]])
    table = replace(table, covariates=Table(dummies, table.labelled, columns, table._rows))
    return table, Design(dummies, labels[1:], (term,), True, pd.DataFrame())


def _looks_continuous(labels: pd.Index, n: int) -> bool:
    if labels.dtype.kind not in "fiu":
        return False
    return 2 * len(labels) > n or (len(labels) > 12 and bool((labels.to_numpy() % 1).any()))


def _check_inputs(data: Any, weights: Any, missing: str) -> None:
    if missing == "impute":
        raise ValueError(
            "GiniMANOVA cannot impute, since the imputed cells would not follow the terms. "
            "Use missing='drop'."
        )
    if is_dask(data):
        raise TypeError("GiniMANOVA needs its data in memory. Call .compute() on the data first.")
    if weights is not None:
        raise ValueError(
            "GiniMANOVA takes no sampling weights, as its tests take the rows to be alike. "
            "For counts of repeated rows, use freq_weights."
        )
