"""Impute the missing values of rows whose centres depend on their groups and covariates.

The model is a multivariate regression with t errors and a fixed effect for each group. A Gibbs
sampler draws each row's centre from its posterior distribution, and the usual imputer then draws
the missing values of the residuals. The noise in a drawn centre is what keeps the scatter
unbiased in small groups: the residuals from a fitted centre would be too small.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from ginicov._data import name_list
from ginicov._engine import Groups, Runner
from ginicov._estimators.patterns import Patterns
from ginicov._exceptions import NoEstimate
from ginicov._treatments.imputation.imputer import Imputer
from ginicov._treatments.imputation.student import Parameters, Student, likeliest_df
from ginicov._treatments.imputation.transform import tied_columns
from ginicov._typing import Array, Mask

_BURN_IN, _SPACING = 40, 8  # steps of the sampler before its first draw, and between draws


@dataclass(frozen=True)
class AdjustedImputer(Imputer):
    """An imputer for rows in `groups`, with n x p `covariates`. One group, or p = 0, will do."""

    groups: Groups
    covariates: Array

    @property
    def df(self) -> int:
        """The degrees of freedom that the groups and covariates leave."""
        return len(self.x) - self.groups.count - self.covariates.shape[1]

    def checked(self, labels: pd.Index) -> "AdjustedImputer":
        """Refuse columns with too few observed values to regress them on all the others."""
        seen, (d, p) = 1.0 - self._missing, (self.x.shape[1], self.covariates.shape[1])
        left = np.maximum(self.groups.sums(seen) - 1, 0).sum(axis=0) - p
        if (short := (left <= d) & self._missing.any(axis=0)).any():
            raise NoEstimate(
                "After the groups and covariates, the observed values of "
                f"{name_list(labels[short])} leave too few degrees of freedom to impute from {d} "
                "columns. Use fewer columns, or missing='drop'."
            )
        return self

    def draw(self, count: int, seed: list[int], runner: Runner) -> Array:
        """Return `count` draws of all the missing values, each in row-major order."""
        centres = islice(self._centres(np.random.default_rng(seed)), count)
        return np.array([
            self._about(centre).draw(1, [*seed, number], runner)[0] + centre[self._missing]
            for number, centre in enumerate(centres)
        ])  # fmt: skip

    def thin_columns(self) -> Mask:
        """Tell which columns are collinear, or nearly so."""
        return self._typical.thin_columns()

    @property
    def model(self) -> Student:
        """The t model of the residuals from one draw of the centres."""
        return self._typical.model

    @cached_property
    def _typical(self) -> Imputer:
        return self._about(next(self._centres(np.random.default_rng(0))))

    def _about(self, centres: Array) -> Imputer:
        return Imputer(self.x - centres, self.mass, self.wide)

    def _fitted(self, y: Array, weights: Array) -> Array:
        """Return the fitted values of weighted least squares on the groups and covariates."""
        residuals = self.groups.demeaned(y, weights)
        if self.covariates.shape[1]:
            root = np.sqrt(weights)[:, None]
            basis = np.linalg.qr(self.groups.demeaned(self.covariates, weights) * root)[0]
            residuals -= basis @ (basis.T @ (residuals * root)) / root
        return y - residuals

    def _start(self) -> tuple[Array, Array]:
        """Return the rows with their group's mean in each missing cell, and the columns' scales."""
        groups, missing = self.groups, self._missing
        seen, sums = groups.sums(1.0 - missing), groups.sums(np.where(missing, 0, self.x))
        means = np.where(seen > 0, sums / np.maximum(seen, 1), np.nanmedian(self.x, axis=0))
        y = np.where(missing, means[groups.codes], self.x)
        spread = np.abs(y - self._fitted(y, np.ones(len(y)))).mean(axis=0)
        return y, np.where(spread > 0, spread, 1)

    def _centres(self, rng: np.random.Generator) -> Iterator[Array]:
        """Yield draws of the rows' centres. As in Student, a row has the scatter S / u."""
        (y, scale), patterns = self._start(), Patterns(self._missing)
        y, x, (n, d) = y / scale, self.x / scale, y.shape
        continuous, origin = ~tied_columns(self.x), np.zeros((1, d))
        seen = (~self._missing[:, continuous]).sum(axis=1).astype(float)
        u, df, step = np.ones(n), 4.0, 0
        while True:
            # S has an inverse Wishart distribution, which is drawn by Bartlett's decomposition.
            fitted = self._fitted(y, u)
            squares = ((y - fitted).T * u) @ (y - fitted)
            squares[np.diag_indices(d)] += 1e-11 * (squares.diagonal() + 1e-11)
            bartlett = np.tril(rng.standard_normal((d, d)), -1)
            bartlett[np.diag_indices(d)] = np.sqrt(rng.chisquare(self.df - np.arange(d)))
            root = np.linalg.solve(bartlett, np.linalg.cholesky(squares).T)
            noise = rng.standard_normal((n, d)) @ root / np.sqrt(u)[:, None]
            centres, drawn = (
                fitted + self._fitted(noise, u),
                Parameters(origin, (root.T @ root)[None], df),
            )

            precision = drawn.precision()
            scatters = patterns.scatters(precision)
            residuals = patterns.expect(x - centres, origin, precision, scatters)
            distances = drawn.distances(residuals, continuous)[0]
            if step < _BURN_IN:
                df = likeliest_df(distances, seen, np.ones(n))
            elif step % _SPACING == 0:
                yield centres * scale
            u = 2 * rng.standard_gamma((df + seen) / 2) / (df + distances)
            patterns.add_noise(residuals, scatters, u[None] ** -0.5, rng)
            y, step = centres + residuals[0], step + 1
