"""Invariant coordinates, labelled."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from ginicov._analyses.base import check_affine
from ginicov._analyses.ics import coordinates
from ginicov._engine import public_calls
from ginicov._estimators import Covariance, Gini
from ginicov._output.subject import Subject
from ginicov._results.analysis import Analysis
from ginicov._results.selectors import same_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ginicov._output.tables import Summary


@public_calls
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

    def __init__(self, subject: Subject, other: Subject | None) -> None:
        fitted = subject.fitted
        check_affine(fitted, "ics()")
        if other is None:
            kind = Gini if isinstance(fitted.estimator, Covariance) else Covariance
            other = subject._replace(fitted=fitted.companion(kind))
        check_affine(other.fitted, "other")
        self._ics = coordinates(fitted, other.fitted, same_columns(subject.columns, other.columns))
        super().__init__(subject, "IC", fitted.d)

    @property
    def unmixing(self) -> pd.DataFrame:
        """W, a row for each coordinate: the scores are (x - location) W'."""
        return self._frame(self._ics.weights).T

    @property
    def mixing(self) -> pd.DataFrame:
        """The inverse of `unmixing`, a column for each coordinate."""
        return self._frame(self._ics.mixing)

    @property
    def kurtosis(self) -> pd.Series:
        """Each coordinate's variance under the other matrix over that under the first, descending.

        Coordinates with nearly equal values are not told apart.
        """
        return self._series(self._ics.kurtosis, "kurtosis")

    @property
    def scores(self) -> pd.DataFrame:
        """The fitted rows' coordinates."""
        return self.transform(None)

    def transform(self, data: Any) -> pd.DataFrame:
        """Return the coordinates of new rows, matched by column name, without incomplete rows."""
        return self._scores(data, self._ics.weights)

    def summary(self) -> "Summary":
        """Return the kurtosis values and the unmixing matrix."""
        from ginicov._output.summaries import ics

        return ics.summarize(self._subject, self._ics.other, self.kurtosis, self.unmixing)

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

        return components.coordinates(self._subject, self._ics, style.on(ax), x, y, n_labels)
