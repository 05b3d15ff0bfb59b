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
from ginicov._linalg import row_lengths
from ginicov._treatments.imputation.imputer import Imputer
from ginicov._treatments.imputation.student import Parameters, Student, likeliest_df
from ginicov._treatments.imputation.transform import tied_columns
from ginicov._typing import Array, Mask

_BURN_IN, _SPACING = 40, 8  # steps of the sampler before its first draw, and between draws
_NEGLIGIBLE = 1e-200  # a weight that counts only in a group without any other
_RANK = 1e-8  # a combination of the covariates this much shorter than the longest is absent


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
        everywhere = self._rank(np.ones(len(seen))) if p else 0
        for j in np.flatnonzero(self._missing.any(axis=0)) if p else []:
            if self._rank(seen[:, j] + _NEGLIGIBLE) < everywhere:
                raise NoEstimate(
                    f"{name_list(labels[[j]])} is missing in all the rows that show the slope of "
                    "some covariate, such as all the rows of one level, so it cannot be imputed "
                    "there. Leave out those rows, or merge that level with another."
                )
        return self

    def _rank(self, weights: Array) -> int:
        x = self._centred(weights) * np.sqrt(weights)[:, None]
        return int(np.linalg.matrix_rank(x, tol=_RANK))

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
            x, root = self._centred(weights), np.sqrt(weights)[:, None]
            residuals -= x @ np.linalg.lstsq(x * root, residuals * root, rcond=_RANK)[0]
        return y - residuals

    def _centred(self, weights: Array) -> Array:
        """Return the covariates, centred within the groups, with weighted lengths of about 1."""
        x = self.groups.demeaned(self.covariates, weights)
        lengths = row_lengths(x.T * np.sqrt(weights))
        return x / np.where(lengths > 1e-50 * np.abs(x).max(axis=0), lengths, np.inf)

    @cached_property
    def _kept(self) -> Array:
        """1 for each row, or next to nothing for one that a resistant fit has set aside."""
        return np.where(self.mass > 1e-200, 1, _NEGLIGIBLE)

    def _start(self) -> tuple[Array, Array]:
        """Fill each column from its own observed rows' regression, and give the columns' scales."""
        # A group with no observed value in a column keeps the column's median.
        y = np.where(self._missing, np.nanmedian(self.x, axis=0), self.x)
        for j in np.flatnonzero(self._missing.any(axis=0)):
            missing = self._missing[:, j]
            fitted = self._fitted(y[:, [j]], np.where(missing, _NEGLIGIBLE, self._kept))
            y[missing, j] = fitted[missing, 0]
        spread = np.average(np.abs(y - self._fitted(y, self._kept)), axis=0, weights=self._kept)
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
            fitted = self._fitted(y, weights := u * self._kept)
            squares = ((y - fitted).T * weights) @ (y - fitted)
            squares[np.diag_indices(d)] += 1e-11 * (squares.diagonal() + 1e-11)
            bartlett = np.tril(rng.standard_normal((d, d)), -1)
            bartlett[np.diag_indices(d)] = np.sqrt(rng.chisquare(self.df - np.arange(d)))
            root = np.linalg.solve(bartlett, np.linalg.cholesky(squares).T)
            noise = rng.standard_normal((n, d)) @ root / np.sqrt(u)[:, None]
            centres, drawn = (
                fitted + self._fitted(noise, weights),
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
