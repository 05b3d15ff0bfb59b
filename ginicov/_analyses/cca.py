"""Canonical correlations."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ginicov._analyses.base import (
    Analysis,
    add_tests,
    add_variables,
    check_affine,
    frame_of_tests,
    signs,
)
from ginicov._data import column_positions, name_list
from ginicov._inference.fitted import FittedScatter
from ginicov._inference.outcome import chi_squared_test
from ginicov._linalg import polar
from ginicov._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ginicov._output.tables import Summary


def block_positions(x: Any, y: Any, columns: pd.Index) -> tuple[list[int], list[int]]:
    """Return the places of two blocks of columns that do not overlap."""
    first, second = column_positions(x, columns, "x"), column_positions(y, columns, "y")
    if not first or not second:
        raise ValueError("x and y must each name at least one column.")
    if both := [k for k in first if k in second]:
        raise ValueError(f"x and y both name {name_list(columns[both])}. Keep each column in one.")
    return first, second


class _Block(NamedTuple):
    """As many uncorrelated unit variates as the block has columns, the canonical ones first."""

    positions: list[int]
    directions: Array  # in whitened coordinates, a column for each variate
    coefficients: Array
    loadings: Array


class CCAResults(Analysis):
    r"""Canonical correlations, from `ScatterResults.cca` or `GiniCCA`.

    They are the singular values of :math:`S_{xx}^{-1/2} S_{xy} S_{yy}^{-1/2}`, labelled CC1,
    CC2, ... Each variate has unit variance under :math:`S`, and the largest loading of each x
    variate is positive.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import statecrime
    >>> res = gcov.GiniCov(statecrime.load_pandas().data).fit()
    >>> res.cca(["poverty", "hs_grad", "urban"], ["murder", "violent"]).corr_test()["df"].tolist()
    [6, 2]
    """

    _title, _prefix = "Canonical correlations", "CC"

    def __init__(self, fitted: FittedScatter, x: Any, y: Any) -> None:
        super().__init__(fitted)
        check_affine(fitted, "cca()")
        blocks = block_positions(x, y, fitted.columns)
        # Each variable is a vector in whitened coordinates, and the canonical correlations are
        # the cosines of the angles between the blocks' spans. No covariance is inverted.
        sd, unit = polar(fitted.roots[0])
        (qx, rx), (qy, ry) = (np.linalg.qr(unit[block].T) for block in blocks)
        u, cosines, vt = np.linalg.svd(qx.T @ qy)
        self._count, self._cancorr = len(cosines), cosines.clip(0, 1)
        flips = signs(rx.T @ u)[: self._count]
        u[:, : self._count] *= flips
        vt[: self._count] *= flips[:, None]
        self._x, self._y = (
            _Block(block, q @ turn, np.linalg.solve(r, turn) / sd[block, None], r.T @ turn)
            for block, q, r, turn in zip(blocks, (qx, qy), (rx, ry), (u, vt.T), strict=True)
        )

    def _by_variable(self, block: _Block, values: Array) -> pd.DataFrame:
        return self._frame(values, self._fitted.columns[block.positions])

    @property
    def cancorr(self) -> pd.Series:
        """The canonical correlations, descending."""
        return self._series(self._cancorr, "cancorr")

    @property
    def x_cancoef(self) -> pd.DataFrame:
        """The weights that make the x variates from the centred x variables."""
        return self._by_variable(self._x, self._x.coefficients)

    @property
    def y_cancoef(self) -> pd.DataFrame:
        """The weights that make the y variates from the centred y variables."""
        return self._by_variable(self._y, self._y.coefficients)

    @property
    def x_loadings(self) -> pd.DataFrame:
        """The correlations of the x variables with the x variates."""
        return self._by_variable(self._x, self._x.loadings.clip(-1, 1))

    @property
    def y_loadings(self) -> pd.DataFrame:
        """The correlations of the y variables with the y variates."""
        return self._by_variable(self._y, self._y.loadings.clip(-1, 1))

    @cached_property
    def _errors(self) -> Array:
        whitener = self._fitted.roots[1]
        a, b = (whitener @ block.directions[:, : self._count] for block in (self._x, self._y))

        def linear(changes: Array) -> Array:
            moved_a, moved_b = changes @ a, changes @ b
            return (b * moved_a - self._cancorr * (a * moved_a + b * moved_b) / 2).sum(axis=1)

        return self._fitted.variation.std_errors(linear)

    @property
    def cancorr_se(self) -> pd.Series:
        """The standard errors of `cancorr`. They hold for one that is neither zero nor tied."""
        return self._series(self._errors, "cancorr_se")

    @property
    def scores(self) -> pd.DataFrame:
        """The fitted rows' variates, in the columns x_CC1, x_CC2, ..., y_CC1, y_CC2, ..."""
        return self.transform(None)

    def transform(self, data: Any, *, block: Literal["x", "y"] | None = None) -> pd.DataFrame:
        """Return the variates of new rows, matched by column name. Incomplete rows are left out.

        With `block`, return only that block's variates; `data` then needs only its columns.
        """
        if block not in (None, "x", "y"):
            raise ValueError(f"block must be 'x', 'y' or None, not {block!r}.")
        fitted = self._fitted
        chosen = {k: v for k, v in (("x", self._x), ("y", self._y)) if block in (None, k)}
        positions = sorted(k for part in chosen.values() for k in part.positions)
        if data is None:
            positions, table = list(range(fitted.rows.d)), fitted.rows_of(None, "scores")
        else:
            table = fitted.table.encode(data, list(fitted.columns[positions]))
        frames = []
        for name, part in chosen.items():
            weights = np.zeros((fitted.rows.d, self._count))
            weights[part.positions] = part.coefficients[:, : self._count]
            frames.append(
                self._project(table, weights[positions], positions).add_prefix(f"{name}_")
            )
        return pd.concat(frames, axis=1)

    @cached_property
    def _cross_variances(self) -> Array:
        """The variances of the p x q elements between the blocks, in whitened coordinates."""
        # The orthonormal basis nearest to the variates.
        both = np.hstack([self._x.directions, self._y.directions])
        u, _, vt = np.linalg.svd(both, full_matrices=False)
        a, b = np.hsplit(self._fitted.roots[1] @ u @ vt, [len(self._x.positions)])
        return self._fitted.variation.std_errors(lambda changes: a.T @ changes @ b) ** 2

    def corr_test(self) -> pd.DataFrame:
        r"""Test in turn that each canonical correlation and all later ones are zero.

        After k correlations the statistic is :math:`-(m / \tau_k) \sum_{j > k} \log(1 - \rho_j^2)`
        on (p - k)(q - k) degrees of freedom, with Bartlett's m = n - (p + q + 3) / 2. Here
        :math:`\tau_k / n` is the mean variance of the remaining elements between the blocks, so
        the test assumes an elliptical law only if `cov_type` does.

        Returns
        -------
        DataFrame
            `statistic`, `df` and `pvalue` for CC1, CC2, ... Read down to the first large p-value.
        """
        variances, n = self._cross_variances, self._fitted.rows.totals.effective
        bartlett = max(1 - (sum(variances.shape) + 3) / (2 * n), 0)
        logs = -np.log1p(-np.minimum(self._cancorr**2, 1 - 1e-16))
        tests = []
        for k in range(self._count):
            rest = variances[k:, k:]
            statistic = bartlett * logs[k:].sum() / max(rest.mean(), 1e-30)
            tests.append(chi_squared_test(statistic, rest.size, "no further correlation"))
        return frame_of_tests(tests, self._labels)

    def summary(self) -> "Summary":
        """Return the correlations with standard errors and tests, coefficients and loadings."""
        sizes = {"x variables": len(self._x.positions), "y variables": len(self._y.positions)}
        summary, table = self._summary(sizes), self.cancorr.to_frame()
        with self._optional(summary, "Standard errors and tests"):
            self._check_quick("cancorr_se and corr_test()")
            table = table.assign(**{"std err": self.cancorr_se}).join(self.corr_test())
            summary.add_text("Each test is that this correlation and all later ones are zero.")
        add_tests(summary, "Canonical correlations", table)
        add_variables(summary, "Coefficients", pd.concat([self.x_cancoef, self.y_cancoef]))
        add_variables(summary, "Loadings", pd.concat([self.x_loadings, self.y_loadings]))
        return summary

    def _overview(self) -> "Summary":
        summary = self._summary({})
        add_variables(summary, "Canonical correlations", self.cancorr.to_frame().T)
        add_variables(summary, "Loadings", pd.concat([self.x_loadings, self.y_loadings]))
        summary.add_text("summary() adds standard errors, tests and coefficients.")
        return summary

    def plot(
        self, component: str = "CC1", *, n_labels: int = 6, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw a component's y variate against its x variate, and return the figure.

        See `ScatterResults.plot_ellipses` for `n_labels` and `ax`.
        """
        from ginicov._output.plots import components, style

        return components.variates(self, style.on(ax), component, n_labels)
