"""Rubin's rules: the sampling covariance of the mean of the estimates from m completed tables.

References
----------
Rubin (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.
Barnard and Rubin (1999). Small-sample degrees of freedom with multiple imputation. Biometrika 86.
"""

import functools
import operator
from collections.abc import Callable, Sequence

import numpy as np

from ginicov._engine.runner import Result
from ginicov._linalg import pack
from ginicov._typing import Array, Target
from ginicov._variance.many_columns import FROM_COLUMNS
from ginicov._variance.sampling import Linear, SamplingCovariance, StoredChanges, Visitor


class Rubin(SamplingCovariance):
    """The mean of the sampling covariances `within`, plus 1 + 1/m times that between the tables.

    `deviations` are m x d x d: each estimate less the pooled one, as a change of `cov`. `within`
    may describe only some of the m tables.
    """

    def __init__(self, cov: Array, within: Sequence[SamplingCovariance], deviations: Array) -> None:
        super().__init__(cov, within[0].settings, float(np.mean([part.df for part in within])))
        m, self.within = len(deviations), within
        coefficients = np.full(m, (1 + 1 / m) / (m - 1))
        centred = pack(deviations - deviations.mean(axis=0))
        self.between = StoredChanges(cov, self.settings, centred, coefficients, df=m - 1)

    def reduce(
        self, visit: Visitor[Result], combine: Callable[[Result, Result], Result] = operator.add
    ) -> Result:
        count = len(self.within)
        parts = (
            part.reduce(lambda changes, c: visit(changes, c / count), combine)
            for part in self.within
        )
        return functools.reduce(combine, parts, self.between.reduce(visit, combine))

    def _find_errors(self, of: Target) -> Array:
        if len(self.cov) < FROM_COLUMNS:
            return super()._find_errors(of)
        # Each table can find its own without a d x d matrix for each row.
        within = (part.errors(of) / len(self.within) ** 0.5 for part in self.within)
        return functools.reduce(np.hypot, within, self.between.errors(of))

    def missing_share(self, linear: Linear) -> Array:
        """Return the share of each element's variance that is due to the missing values."""
        return _share(self.between.std_errors(linear), self.std_errors(linear))

    @functools.cached_property
    def element_shares(self) -> Array:
        """That share for each correlation, and on the diagonal for each variance."""
        corr, cov = (_share(self.between.errors(of), self.errors(of)) for of in ("corr", "cov"))
        return np.where(np.eye(len(cov)), cov, corr)

    def satterthwaite_df(self, linear: Linear) -> Array:
        return self.barnard_rubin_df(
            self.missing_share(linear), self.within[0].satterthwaite_df(linear)
        )

    def design_df(self, linear: Linear) -> Array:
        """`linear` must give the lower triangle of the correlations and variances."""
        complete = self.within[0].design_df(linear)
        return self.barnard_rubin_df(pack(self.element_shares), complete)

    def joint_df(self, linear: Linear) -> float:
        between, total = (part.std_errors(linear) for part in (self.between, self))
        share = np.array(min((between**2).sum() / (total**2).sum(), 1))
        return float(self.barnard_rubin_df(share, self.within[0].joint_df(linear)))

    def barnard_rubin_df(self, share: Array, complete: Array | float) -> Array:
        """Return Barnard and Rubin's degrees of freedom, from those of a complete table."""
        observed = complete * np.maximum(1 - share, 1e-12)
        return np.maximum(1 / (share**2 / self.between.df + 1 / observed), 1)


def _share(between: Array, total: Array) -> Array:
    return np.minimum(between / np.where(total > 0, total, 1), 1) ** 2
