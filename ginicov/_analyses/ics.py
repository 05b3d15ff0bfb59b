"""Invariant coordinate selection."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ginicov._analyses.base import Analysis, add_variables, check_affine, signs
from ginicov._data import name_list
from ginicov._inference.fitted import FittedScatter
from ginicov._linalg import polar
from ginicov._solve import COVARIANCE, GINI
from ginicov._solve.centres import mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ginicov._output.tables import Summary


class ICSResults(Analysis):
    r"""Invariant coordinates, from `ScatterResults.ics`.

    With :math:`S_1` the results' matrix and :math:`S_2` the other, the unmixing matrix has
    :math:`W S_1 W' = I` and :math:`W S_2 W'` diagonal. The coordinates, IC1, IC2, ..., do not
    change under an affine map of the data. Each is skewed to the right.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import statecrime
    >>> gcov.GiniCov(statecrime.load_pandas().data).fit().ics().scores["IC1"].idxmax()
    'District of Columbia'
    """

    _title, _prefix = "Invariant coordinates", "IC"

    def __init__(self, fitted: FittedScatter, other: FittedScatter | None) -> None:
        super().__init__(fitted)
        check_affine(fitted, "ics()")
        if other is None:
            other = fitted.companion(GINI if fitted.equation == COVARIANCE else COVARIANCE)
        check_affine(other, "other")
        order = _matching_columns(fitted, other)
        factor, whitener = fitted.roots
        turn, roots, _ = np.linalg.svd(whitener.T @ other.roots[0][order])
        if len(roots) > 1 and roots[0] - roots[-1] < 1e-7 * roots[0]:
            raise ValueError(
                f"The {fitted.name} and the {other.name} are proportional here, so they single "
                "out no coordinates. Pass the results of another estimator as other."
            )
        # The mean less a robust centre is a skewness that no affine map changes. Where it is
        # zero, the largest correlation with a variable settles the sign.
        centre = other.location[order] if fitted.equation == COVARIANCE else fitted.location
        with fitted.settings.runner("Skewness") as runner:
            skew = (mean(fitted.rows, centre, runner) - centre) @ whitener @ turn
        turn *= np.where(np.abs(skew) > 1e-6, np.sign(skew), signs(polar(factor)[1] @ turn))
        self._count, self._other = len(roots), other.name
        self._kurtosis, self._weights, self._mixing = roots**2, whitener @ turn, factor @ turn

    @property
    def unmixing(self) -> pd.DataFrame:
        """W, a row for each coordinate: the scores are (x - location) W'."""
        return self._frame(self._weights, self._fitted.columns).T

    @property
    def mixing(self) -> pd.DataFrame:
        """The inverse of `unmixing`, a column for each coordinate."""
        return self._frame(self._mixing, self._fitted.columns)

    @property
    def kurtosis(self) -> pd.Series:
        """Each coordinate's variance under the other matrix over that under the first, descending.

        Coordinates with nearly equal values are not told apart.
        """
        return self._series(self._kurtosis, "kurtosis")

    @property
    def scores(self) -> pd.DataFrame:
        """The fitted rows' coordinates."""
        return self.transform(None)

    def transform(self, data: Any) -> pd.DataFrame:
        """Return the coordinates of new rows, matched by column name, without incomplete rows."""
        return self._project(self._fitted.rows_of(data, "scores"), self._weights)

    def summary(self) -> "Summary":
        """Return the kurtosis values and the unmixing matrix."""
        summary = self._summary({"Other matrix": self._other})
        add_variables(summary, "Generalised kurtosis", self.kurtosis.to_frame())
        add_variables(summary, "Unmixing weights", self.unmixing.T)
        return summary

    def plot(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        n_labels: int = 6,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the scores on two coordinates, such as "IC1" and "IC2", and return the figure.

        The defaults are the first and the last, whose kurtosis is extreme: outliers and clusters
        show there. See `ScatterResults.plot_ellipses` for `n_labels` and `ax`.
        """
        from ginicov._output.plots import components, style

        return components.coordinates(self, style.on(ax), x, y, n_labels)


def _matching_columns(fitted: FittedScatter, other: FittedScatter) -> list[int]:
    """Return where `other` has each column, and refuse results from other data."""
    places = {label: k for k, label in enumerate(other.columns)}
    if set(places) != set(fitted.columns):
        raise ValueError(
            f"other must be fitted to the same columns, {name_list(fitted.columns)}, "
            f"not to {name_list(other.columns)}."
        )
    order = [places[label] for label in fitted.columns]
    same = np.allclose(fitted.rows.totals, other.rows.totals, rtol=1e-9, atol=0)
    if same and fitted.rows.in_memory and other.rows.in_memory:
        mine, theirs = fitted.rows.whole("ics()"), other.rows.whole("ics()")
        same = np.array_equal(mine.x, theirs.x[:, order]) and np.allclose(
            mine.masses(), theirs.masses(), rtol=1e-9, atol=0
        )
    if not same:
        raise ValueError("other must be fitted to the same rows, in the same order and weights.")
    return order
