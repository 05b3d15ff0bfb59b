"""The uncertainty of the mean of the fits to several completed tables."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ginicov._estimators.scatter import Scatter
from ginicov._estimators.weights import RowWeights
from ginicov._exceptions import NotAvailable
from ginicov._treatments.imputation.dependent_rows import dependent_covariance
from ginicov._treatments.imputation.rubin import Rubin
from ginicov._treatments.imputation.tables import Tables
from ginicov._typing import Array
from ginicov._variance.dependence import Dependence
from ginicov._variance.product_moments import ProductMoments
from ginicov._variance.sampling import SamplingCovariance
from ginicov._variance.uncertainty import Bootstrapped, Estimated, FromRows

_MOST_TABLES = 5  # whose higher moments are taken, since the tables differ little in those
# With many columns each table's sampling covariance is costly, so the mean is taken over only as
# many tables as hold `_ENOUGH_ROWS`. If a share f of the information is missing, that adds a
# relative error of about 2.5 sqrt(f / 800) to a variance. The error that 20 imputations leave in
# the variance between the tables, 0.32 f, is larger from f = 0.08.
_MANY_COLUMNS, _ENOUGH_ROWS = 13, 800


class AcrossImputations(Estimated):
    """Rubin's rules for independent rows. For others, see `dependent_rows`."""

    def __init__(
        self,
        scatter: Scatter,
        dependence: Dependence | None,
        weights: RowWeights | None,
        tables: Tables,
        parts: Sequence[FromRows],
    ) -> None:
        super().__init__(scatter, dependence, parts[0].kind)
        self.weights, self.tables, self.parts = weights, tables, parts

    @property
    def _measured(self) -> Sequence[FromRows]:
        """The tables whose own sampling covariances are averaged."""
        rows = self.scatter.sample.rows
        # Bootstrapped tables already share the resamples among them.
        if rows.d < _MANY_COLUMNS or isinstance(self.parts[0], Bootstrapped):
            return self.parts
        return self.parts[: math.ceil(_ENOUGH_ROWS / (self.parts[0].df + 1))]

    @cached_property
    def _rubin(self) -> Rubin:
        """The sampling covariance if the rows are independent."""
        cov, plain = self.scatter.cov, self.dependence is None
        within = [part.sampling if plain else part.sandwich for part in self._measured]
        return Rubin(cov, within, np.array([part.scatter.cov for part in self.parts]) - cov)

    @cached_property
    def sampling(self) -> SamplingCovariance:
        if self.dependence is None:
            return self._rubin
        parts = self.scatter, self.dependence, self.weights, self.tables, self.parts
        return dependent_covariance(*parts)

    @cached_property
    def missing_information(self) -> Array:
        return self._rubin.element_shares * (1 - np.eye(len(self.scatter.cov)))

    @cached_property
    def df(self) -> float:
        """Barnard and Rubin's, for the correlation or variance that has lost most information."""
        if self.dependence is not None:
            return self.dependence.df
        share = self._rubin.element_shares.max()
        return float(self._rubin.barnard_rubin_df(np.array(share), self.parts[0].df))

    def product_moments(self, mix: Array | None = None) -> list[ProductMoments]:
        return [
            found for part in self._measured[:_MOST_TABLES] for found in part.product_moments(mix)
        ]

    def influence(self) -> Array:
        raise NotAvailable(
            "With imputed cells a row has no influence of its own, since it also steers the "
            "other rows' imputations. Use missing='drop'."
        )
