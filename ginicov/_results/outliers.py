"""The part of a fit's results that concerns single rows: distances, outliers and their cells."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
import pandas as pd

from ginicov._arguments import as_fraction
from ginicov._data import Table, name_list
from ginicov._data.convert import as_frame
from ginicov._data.labels import counted
from ginicov._engine import public_calls
from ginicov._exceptions import DataWarning, warn
from ginicov._outliers.explanation import Explanation, cell_residuals, explain
from ginicov._outliers.fitted_tail import fitted_tail
from ginicov._outliers.flags import Flags, TailName, chosen_tail, outliers
from ginicov._outliers.rows import NewRows
from ginicov._output.subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _data_may_come_first(method: _Method) -> _Method:
    """Let a method whose parameters are (alpha, data) also be called as (data, alpha)."""

    @wraps(method)
    def either_order(self: object, *args: Any, **keywords: Any) -> Any:
        first = args[0] if args else None
        is_array = isinstance(first, pd.Series | np.ndarray) and first.ndim > 0
        if is_array or as_frame(first) is not None:
            return method(self, *args[1:], data=first, **keywords)
        return method(self, *args, **keywords)

    return cast(_Method, either_order)


def rows_to_judge(
    subject: Subject, data: Any, purpose: str, *, incomplete: bool = False
) -> tuple[Table, NewRows | None]:
    """Return the table of the fitted rows, or that of new data together with its rows.

    With `incomplete`, a new row is kept if it has any observed cell. Otherwise the model's own rule
    for missing values applies, and there is a warning if that leaves new rows out.
    """
    if data is None:
        subject.fitted.given.rows.whole(f"{purpose} without data")
        return subject.table, None
    table = subject.table.encode(data, incomplete=incomplete)
    if table.n_dropped and not incomplete:
        warn(
            f"Missing values in {name_list(table.missing_by_column.index)} have left out "
            f"{table.n_dropped:,} of the {counted(len(table.input_index), 'new row')}. explain() "
            "and is_outlier() judge a row by its observed cells.",
            DataWarning,
        )
    if len(table.values) > 1 and (empty := np.isnan(table.values).all(axis=0)).any():
        warn(
            f"No new row has a value in {name_list(table.columns[empty])}, so the rows are judged "
            "by their other variables alone.",
            DataWarning,
        )
    return table, NewRows(table, subject.adjusted(table).values)


@public_calls
class OutlierMethods:
    """The methods of `ScatterResults` that measure and judge rows."""

    _subject: Subject

    def _flags(self, new: NewRows | None, alpha: float, tail: object) -> Flags:
        fitted = self._subject.fitted
        return outliers(fitted, as_fraction(alpha, "alpha"), new, chosen_tail(fitted, tail))

    def _explanation(self, new: NewRows | None, alpha: float, tail: object) -> Explanation:
        fitted, table = self._subject.fitted, self._subject.table
        return explain(fitted, table, as_fraction(alpha, "alpha"), new, chosen_tail(fitted, tail))

    def mahalanobis(self, data: Any = None) -> pd.Series:
        """Return squared distances from `location` in the metric of `consistent_cov`.

        If that matrix is singular, they are distances within its span. With groups or covariates,
        a row's distance is from its own centre.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            New rows, matched by column name. Those with a missing value are left out with a
            warning, unless the model has ``missing="impute"``. The default is the fitted rows.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> gcov.GiniCov(statecrime.load_pandas().data).fit().mahalanobis().idxmax()
        'District of Columbia'
        """
        table, new = rows_to_judge(self._subject, data, "mahalanobis()")
        x = self._subject.rows_of(None, "").values if new is None else new.adjusted
        distances = self._subject.fitted.scatter.distances(x)
        return pd.Series(distances, index=table.index.copy(), name="mahalanobis")

    @property
    def tail_df(self) -> float:
        """The degrees of freedom of the t distribution that is fitted to the rows' distances.

        It runs from 3, for a very long tail, to infinity, for a normal or lighter one. Above about
        30 the tail is nearly normal. It sets the cutoffs of ``tail="fitted"``, and has no effect on
        the matrix.
        """
        return float(fitted_tail(self._subject.fitted).tail.df)

    @_data_may_come_first
    def outliers(
        self, alpha: Any = 0.025, data: Any = None, *, tail: TailName | None = None
    ) -> pd.DataFrame:
        """Flag the rows whose distance is larger than that of all but a share `alpha` of rows.

        The cutoff allows for the size of the sample. It is higher for new rows than for fitted
        ones, which draw the fit towards themselves. `explain` also says which cell is out of line.

        Parameters
        ----------
        alpha : float
            The share of clean rows to flag. For that chance of flagging any, divide it by n.
        data : DataFrame or array_like, optional
            New rows, matched by column name. They may be given first, as in ``outliers(new)``.
            Those with a missing value are left out with a warning, unless the model has
            ``missing="impute"``. The default is the fitted rows.
        tail : {"reference", "fitted"}, optional
            Where the cutoff comes from. "reference" takes the rows to follow the reference
            distribution, which is the normal unless you chose another. Real rows mostly have a
            longer tail, and then it flags more than `alpha`. "fitted" uses a t distribution that
            is fitted to the rows' distances, and does not count a rare category against a row.
            The default is "fitted" with ``resistant="gross"``. Otherwise it is "reference", with
            one `InferenceWarning` if the rows' tail is clearly longer.

        Returns
        -------
        DataFrame
            `distance` and `cutoff`, both squared as in `mahalanobis`, and `outlier`. The cutoff
            is NaN for a row that is alone in its group.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> flags = gcov.GiniCov(statecrime.load_pandas().data).fit().outliers(tail="fitted")
        >>> bool(flags.loc["District of Columbia", "outlier"])
        True
        """
        table, new = rows_to_judge(self._subject, data, "outliers()")
        return pd.DataFrame(self._flags(new, alpha, tail)._asdict(), table.index.copy())

    @_data_may_come_first
    def is_outlier(
        self, alpha: Any = 0.025, data: Any = None, *, tail: TailName | None = None
    ) -> pd.Series:
        """Return a flag for every row that was given, to select rows with.

        The parameters are those of `outliers`. A new row with missing values is judged by its
        observed cells, but one that lacks a covariate is False, with a warning. An empty row, or
        one that the fit dropped, is False too. So ``df[res.is_outlier()]`` works whatever was
        dropped, and with a repeated index.
        """
        table, new = rows_to_judge(self._subject, data, "is_outlier()", incomplete=True)
        if new is not None and table.covariates is not None and table.n_dropped:
            warn(
                f"{table.n_dropped:,} of the {counted(len(table.input_index), 'new row')} cannot "
                f"be judged for missing values in {name_list(table.missing_by_column.index)}, and "
                "got the flag False.",
                DataWarning,
            )
        return table.for_all_rows(self._flags(new, alpha, tail).outlier, "outlier")

    def explain(
        self, data: Any = None, *, alpha: float = 0.025, tail: TailName | None = "fitted"
    ) -> pd.DataFrame:
        """Say for each row whether it is an outlier, and which of its cells is most out of line.

        That is the cell farthest from what the row's other cells predict, so it need not be extreme
        in its column. If the row would still be an outlier without it, the next worst cell is set
        aside too, and so on, so that one wrong value does not distort the verdict on another.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            New rows, matched by column name. A row with missing values is judged by its observed
            cells. The default is the fitted rows.
        alpha, tail
            See `outliers`. Here the default is the fitted tail.

        Returns
        -------
        DataFrame
            One row for each row given, with its squared `distance`, its `pvalue` and the flag
            `outlier`. `variable` names the worst cell, `observed` is its value, `expected` is its
            prediction, and `residual` is their difference in conditional standard deviations.
            For a formula's term such as ``np.log(income)``, the name and the two values are those
            of the column itself. They include the effects of groups and covariates. A row that the
            fit dropped, or that has nothing to be judged by, has NaN and is no outlier. Reference
            p-values stop at 1e-12.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> df = statecrime.load_pandas().data
        >>> res = gcov.GiniCov.from_formula("~ np.log(violent) + poverty + hs_grad", df).fit()
        >>> new = df.loc[["Ohio", "Utah"]].assign(violent=[358.1, 22540.0])
        >>> print(*res.explain(new).loc["Utah", ["outlier", "variable", "observed"]])
        True violent 22540.0
        """
        table, new = rows_to_judge(self._subject, data, "explain()", incomplete=True)
        found = self._explanation(new, alpha, tail)
        names = np.empty(len(table.columns), object)
        for j, inverse in enumerate(self._subject.table.inverses()):
            names[j] = inverse.column
        frame = pd.DataFrame({"distance": found.flags.distance, "pvalue": found.pvalue})
        frame["variable"] = names[found.worst]
        frame[["observed", "expected", "residual"]] = np.column_stack(
            [found.observed, found.expected, found.residual]
        )
        frame = _for_all_rows(frame[~np.isnan(found.pvalue)], table)
        frame.insert(2, "outlier", table.for_all_rows(found.flags.outlier, "outlier").to_numpy())
        return frame

    def cell_residuals(self, data: Any = None) -> pd.DataFrame:
        r"""Return each cell less its expectation given the row's other cells, standardised.

        With the inverse :math:`P` of `consistent_cov` and a centred row :math:`z`, the residual of
        cell :math:`j` is :math:`(Pz)_j / \sqrt{P_{jj}}`. It has unit variance in clean normal rows.
        Unlike a z-score, it is also large for a cell that only breaks a correlation. With groups or
        covariates, a row is centred at its own centre and scaled for the error in that centre.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            New rows, matched by column name. The default is the fitted rows.

        Returns
        -------
        DataFrame
            One row for each row given, and one column for each variable. A missing cell has NaN,
            and the others in its row are compared with the observed cells only.

        Examples
        --------
        >>> import ginicov as gcov
        >>> from statsmodels.datasets import statecrime
        >>> residuals = gcov.GiniCov(statecrime.load_pandas().data).fit().cell_residuals()
        >>> residuals.loc["Hawaii"].abs().idxmax()
        'white'
        """
        table, new = rows_to_judge(self._subject, data, "cell_residuals()", incomplete=True)
        residuals = cell_residuals(self._subject.fitted, new)
        return _for_all_rows(pd.DataFrame(residuals, columns=self._subject.columns.copy()), table)

    def plot_distances(
        self,
        *,
        alpha: float = 0.025,
        n_labels: int = 6,
        ax: "Axes | None" = None,
        tail: TailName | None = None,
    ) -> "Figure":
        """Draw each row's robust distance against its classical one, and return the figure.

        Distances and cutoffs are the square roots of those of `outliers`, which describes `alpha`
        and `tail`. `SampleCov` is compared with `GiniCov`. If the sample covariance is singular,
        the rows are drawn in their order. See `plot_ellipses` for `n_labels` and `ax`.
        """
        from ginicov._output.plots import contrasts, style

        alpha, canvas = as_fraction(alpha, "alpha"), style.on(ax)
        self._subject.rows_of(None, "plot_distances()")
        chosen = chosen_tail(self._subject.fitted, tail)
        return contrasts.distances(self._subject, canvas, alpha, n_labels, chosen)

    def plot_monitor(
        self,
        data: Any = None,
        *,
        alpha: float = 0.025,
        tail: TailName | None = None,
        n_labels: int = 6,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the distances in the order of the rows, with their cutoff, and return the figure.

        This is a control chart: a run of high distances shows when the data changed.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            New rows, which are drawn after the fitted ones. A fit without its rows shows only
            these. A row with missing values is judged by its observed cells.
        alpha, tail
            See `outliers`. The plot shows the square roots of its distances and cutoffs.
        n_labels, ax
            See `plot_ellipses`.

        Examples
        --------
        >>> import ginicov as gcov, matplotlib.pyplot as plt
        >>> from statsmodels.datasets import macrodata
        >>> df = macrodata.load_pandas().data[["infl", "unemp", "tbilrate"]]
        >>> figure = gcov.GiniCov(df[:160]).fit().plot_monitor(df[160:], tail="fitted")
        >>> plt.close(figure)
        """
        from ginicov._output.plots import outliers as plots
        from ginicov._output.plots import style

        alpha, canvas = as_fraction(alpha, "alpha"), style.on(ax)
        _, new = rows_to_judge(self._subject, data, "plot_monitor()", incomplete=True)
        chosen = chosen_tail(self._subject.fitted, tail)
        return plots.monitor(self._subject, canvas, new, alpha, n_labels, chosen)

    def plot_cells(
        self,
        data: Any = None,
        *,
        alpha: float = 0.025,
        tail: TailName | None = "fitted",
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw a map of the cell residuals of the rows that `explain` flags, and return the figure.

        A red cell is higher than the rest of its row predicts, and a blue one is lower. Each row's
        worst cell is framed. The wrong cells are left out of the predictions, as in `explain`, so
        that they do not colour their neighbours. The map holds the 25 most outlying rows, and the
        30 columns with the largest residuals.

        Parameters
        ----------
        data, alpha, tail
            See `explain`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Examples
        --------
        >>> import ginicov as gcov, matplotlib.pyplot as plt
        >>> from statsmodels.datasets import statecrime
        >>> figure = gcov.GiniCov(statecrime.load_pandas().data).fit().plot_cells()
        >>> figure.axes[0].get_yticklabels()[0].get_text()
        'District of Columbia'
        >>> plt.close(figure)
        """
        from ginicov._output.plots import outliers as plots
        from ginicov._output.plots import style

        canvas = style.on(ax)
        table, new = rows_to_judge(self._subject, data, "plot_cells()", incomplete=True)
        found = self._explanation(new, alpha, tail)
        return plots.cell_map(self._subject, canvas, table, found)


def _for_all_rows(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Spread a frame, whose index has positions in the table, over all the rows that were given."""
    placed = frame.set_axis(np.flatnonzero(table.kept)[frame.index])
    return placed.reindex(range(len(table.input_index))).set_axis(table.input_index.copy())
