"""The tests of a MANOVA, labelled."""

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from ginicov._data import Table, name_list
from ginicov._engine import public_calls
from ginicov._fit.fit import Recipe
from ginicov._hypotheses.result import TestResult
from ginicov._output.subject import Call, Subject
from ginicov._results.analysis import frame_of_tests
from ginicov._results.regression import RegressionResults
from ginicov._solve import Sample

if TYPE_CHECKING:
    from ginicov._output.tables import Summary


@public_calls
class MANOVAResults:
    """The tests from `GiniMANOVA.fit`."""

    def __init__(
        self,
        responses: Table,
        tests: dict[str, TestResult],
        cov_type: str,
        recipe: Recipe,
        sample: Sample,
    ) -> None:
        self._cov_type, self._recipe, self._sample = cov_type, recipe, sample
        self._responses, self._nobs, self._tests = responses, sample.rows.totals.nobs, tests
        self._first = next(iter(tests.values()))

    def __repr__(self) -> str:
        return f"<MANOVAResults: {name_list(self._tests)}, {self._nobs} rows>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each term, with `statistic`, `df` and `pvalue`."""
        return frame_of_tests(self._tests.values(), pd.Index(list(self._tests), name="term"))

    @property
    def method(self) -> str:
        """Where the p-values come from: "asymptotic" or "resample"."""
        return self._first.method

    @property
    def nobs(self) -> int:
        """The number of rows used, counting `freq_weights`."""
        return self._nobs

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for a missing value."""
        return self._responses.n_dropped

    @cached_property
    def regression(self) -> RegressionResults:
        """The coefficients of the model with all its terms, which is fitted on first use."""
        call = Call("GiniCov", {}, "drop", self._cov_type, {})
        return RegressionResults(Subject(self._recipe.fit(self._sample), self._responses, call))

    def summary(self) -> "Summary":
        """Return the table of tests."""
        from ginicov._output.summaries import manova

        return manova.summarize(
            self._responses, self._nobs, self.table, self._first.n_resamples, self._cov_type
        )
