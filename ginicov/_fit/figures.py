"""The figures that describe a fit: found from its rows, or kept in a file that has none."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ginicov._fit.fit import Fit
from ginicov._fit.order import neighbours_are_alike
from ginicov._typing import Array, Mask, Target
from ginicov._variance.dependence import Clusters
from ginicov._variance.intervals import Elements, elements
from ginicov._variance.small_sample import SmallSample
from ginicov._variance.tail_index import tail_index


class Figures:
    """The figures of any kind of fit, each found on first use."""

    map_spreads: Array | None = None  # what the outlier map needs, in place of the rows

    def __init__(self, fitted: Fit) -> None:
        self.fitted = fitted

    @property
    def error_kind(self) -> str:
        """How the standard errors are found, or "none"."""
        return self.fitted.error_kind

    @property
    def partners(self) -> int | None:
        """The m of an incomplete design."""
        return self.fitted.partners

    @property
    def n_clusters(self) -> list[int]:
        """The number of clusters in each way, if there are any."""
        dependence = self.fitted.plan.dependence
        return dependence.counts if isinstance(dependence, Clusters) else []

    @property
    def maxlags(self) -> int | None:
        """The lags of Newey and West's form."""
        return getattr(self.fitted.plan.dependence, "maxlags", None)

    @property
    def n_set_aside(self) -> int:
        """The rows with a weight below 0.5, counting frequencies."""
        if (weights := self.fitted.row_weights) is None:
            return 0
        return int(self.fitted.points("").counts() @ (weights < 0.5))

    @property
    def support(self) -> Mask | None:
        """Which rows are in the MCD's raw subset."""
        return getattr(self.fitted, "support", None)

    @property
    def gaps(self) -> NDArray[np.int64]:
        """The imputed cells in each column, counting frequencies."""
        return getattr(self.fitted, "gaps", np.zeros(self.fitted.rows.d, np.int64))

    @property
    def missing_information(self) -> Array:
        """The share of each correlation's variance that is due to the gaps."""
        if not self.gaps.any():
            return np.zeros((self.fitted.rows.d,) * 2)
        return self.fitted.missing_information  # type: ignore[attr-defined]

    @property
    def df_inference(self) -> float:
        """The degrees of freedom behind the standard errors."""
        return float(self.fitted.df_inference)

    @property
    def tau(self) -> float:
        """n times the variance of an off-diagonal element in whitened coordinates."""
        return self.fitted.tau

    @cached_property
    def tail_index(self) -> float:
        """The order at which the rows' moments seem to end."""
        plain = self.fitted.completions[0]
        with plain.settings.runner("Tails") as runner:
            return tail_index(plain.rows, plain.metric, runner)

    @cached_property
    def neighbours_are_alike(self) -> bool:
        """Whether the standard errors take rows to be independent that clearly are not."""
        fitted = self.fitted
        if fitted.plan.dependence is not None or not fitted.rows.in_memory:
            return False
        with fitted.settings.runner("Checking"):
            return neighbours_are_alike(fitted.completions[0])

    @property
    def small_sample(self) -> SmallSample:
        """What intervals and p-values need beyond the standard errors."""
        return self.fitted.small_sample

    def errors(self, of: Target) -> Array:
        """Return the d x d standard errors."""
        return self.fitted.sampling.errors(of)

    def elements(self, of: Target) -> Elements:
        """Return the lower triangle, with what its intervals and p-values need."""
        return elements(self.fitted.cov, of, self.errors, self.small_sample, self.df_inference)
