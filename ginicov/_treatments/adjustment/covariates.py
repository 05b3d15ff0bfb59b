"""The covariates of a regression, centred within groups, and the checks that they must pass."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ginicov._data import name_list
from ginicov._engine import Chunk, Groups, Rows
from ginicov._exceptions import SingularDataError
from ginicov._kernels import centre_and_scale
from ginicov._typing import Array

# A column is determined by others if they leave less than this share of its typical deviation.
_DETERMINED = 1e-7


@dataclass(frozen=True, eq=False)
class Regressors:
    """The n x p covariates X of some rows, beside an intercept for each group.

    `rows` give the weights and the groups. Rows without groups count as a single group.
    """

    values: Array
    labels: pd.Index
    rows: Rows

    @cached_property
    def chunk(self) -> Chunk:
        """The responses with their weights."""
        return self.rows.whole("A regression")

    @cached_property
    def groups(self) -> Groups:
        """Each row's group."""
        return self.rows.groups or Groups(np.zeros(len(self.values), np.intp))

    @cached_property
    def mean(self) -> Array:
        """The weighted mean of the covariates over all the rows."""
        first = self.values[0]
        return first + np.average(self.values - first, axis=0, weights=self.chunk.mass)

    @cached_property
    def scales(self) -> Array:
        """Each covariate's typical deviation from its median, which outliers do not inflate."""
        return _scales(self.values)

    @cached_property
    def _centred(self) -> Array:
        return self.groups.demeaned(self.values, self.chunk.mass)

    @cached_property
    def basis(self) -> Array:
        """The p x p matrix T with T T' = (X' A X)^-1, for centred X and the rows' masses A."""
        return np.asarray(np.linalg.inv(self.triangle(self._centred)))

    @cached_property
    def orthonormal(self) -> Array:
        """The centred covariates times `basis`: Z with Z' A Z = I."""
        return self._centred @ self.basis

    @cached_property
    def leverage(self) -> Array:
        """The diagonal of the hat matrix, with the share of the row's own group included."""
        z, groups = self.orthonormal, self.groups
        own_group = 1 / groups.sums(self.chunk.masses())[groups.codes]
        return self.chunk.weights() * (own_group + np.einsum("ij,ij->i", z, z))

    def triangle(self, columns: Array) -> Array:
        """Return the upper triangular R with R' R = C' A C, for some columns C."""
        return np.asarray(np.linalg.qr(columns * np.sqrt(self.chunk.masses())[:, None], mode="r"))

    def least_squares(self, y: Array) -> tuple[Array, Array]:
        """Return the slopes of `y` on the `orthonormal` covariates, and the residuals."""
        z, centred = self.orthonormal, self.groups.demeaned(y, self.chunk.mass)
        slopes = (z.T * self.chunk.masses()) @ centred
        return slopes, centred - z @ slopes

    def check(self, responses: pd.Index, jointly: bool) -> None:
        """Refuse covariates whose slopes cannot be told apart, and responses that they determine.

        If the responses are whitened `jointly`, no combination of them may be determined either.
        """
        (n, p), d = self.values.shape, len(responses)
        intercepts = self.groups.count
        if n - intercepts - p < (d if jointly else 2):
            within = f" in {intercepts:,} groups" if intercepts > 1 else ""
            advice = ", or shrinkage='auto'" if n - intercepts - p > 2 else ""
            raise SingularDataError(
                f"{n:,} rows{within} leave {max(n - intercepts - p, 0)} degrees of freedom after "
                f"{p} slopes, too few for the scatter of {name_list(responses)}. "
                f"Use fewer terms{advice}."
            )
        x = self._centred / self.scales
        y = self.groups.demeaned(self.chunk.x, self.chunk.mass) / _scales(self.chunk.x)
        if (found := self._first_determined(x)) is not None:
            column, others = name_list(self.labels[found[-1:]]), self.labels[found[:-1]]
            if len(others):
                problem = f"is a linear combination of {name_list(others)}"
            else:
                problem = "is constant"
            where = " within the groups" if intercepts > 1 else ""
            raise SingularDataError(
                f"The covariate {column} {problem}{where}, so it has no slope of its own. "
                "Leave it out of the formula."
            )
        if jointly:
            found = self._first_determined(np.hstack([x, y]))
        else:
            z, masses = self.orthonormal, self.chunk.masses()
            left = masses @ (y - z @ ((z.T * masses) @ y)) ** 2 / masses.sum()
            suspects = np.flatnonzero((left < _DETERMINED**2) & y.any(axis=0))
            found = np.append(np.arange(p), p + suspects[0]) if len(suspects) else None
        # Responses that are collinear among themselves get the same error as without covariates.
        if found is not None and found[0] < p:
            involved = responses[found[found >= p] - p]
            what = ("a combination of " if len(involved) > 1 else "") + name_list(involved)
            raise SingularDataError(
                f"No residual is left, since {what} is determined exactly by "
                f"{name_list(self.labels[found[found < p]])} among the covariates. Leave "
                f"{name_list(involved[-1:])} out of the formula, or such a covariate."
            )

    def _first_determined(self, columns: Array) -> np.ndarray | None:
        """Return the positions in the first linear relation among the columns, if there is one."""
        r = self.triangle(columns) / np.sqrt(self.rows.totals.mass)
        for k in np.flatnonzero(np.abs(r.diagonal()) < _DETERMINED)[:1]:
            parts = np.linalg.solve(r[:k, :k], r[:k, k]) * np.linalg.norm(r[:, :k], axis=0)
            return np.append(np.flatnonzero(np.abs(parts) > 10 * _DETERMINED), k)
        return None


def _scales(columns: Array) -> Array:
    scales = centre_and_scale(np.ascontiguousarray(columns))[1]
    return np.where(scales > 0, scales, np.inf)


def offsets(x: Array, mean: Array, slopes: Array) -> Array:
    """Return (x - mean) B. Equal rows get exactly equal offsets, which BLAS does not promise."""
    return np.einsum("ik,kj->ij", x - mean, slopes)
