"""`suggest` and the `Suggestion` that it returns."""

import textwrap
from typing import Any

import pandas as pd

from ginicov._advice.advice import Advice, advise
from ginicov._advice.columns import Column
from ginicov._advice.spelling import call, formula_literal, in_formula
from ginicov._advice.variables import is_categorical
from ginicov._data import column_positions, name_list
from ginicov._data.convert import check_width
from ginicov._data.labels import counted, is_label
from ginicov._data.lineup import snapshot
from ginicov._engine import public_call, public_calls
from ginicov._engine.rows import is_dask
from ginicov._models.estimators import GiniCov
from ginicov._results.scatter import ScatterResults
from ginicov._suggest import preparation
from ginicov._suggest.preparation import Step
from ginicov._suggest.reasons import reasons_for

_WIDTH = 100
_FEWEST_ROWS = 3


@public_calls
class Suggestion:
    """A formula and options for `GiniCov`, with the reasons for them. `suggest` returns it.

    It prints as the reasons and the plain call that gives the same fit.

    Attributes
    ----------
    formula : str
        The variables, for `GiniCov.from_formula`.
    options : dict
        The keyword arguments of `GiniCov.from_formula`.
    fit_options : dict
        The keyword arguments of `GiniCov.fit`.
    reasons : DataFrame
        The columns ``column``, ``role`` and ``why``. Each column of the data has the role
        "variable", "groups", "clusters", "time" or "left out". The rows that follow concern the
        whole table, and have the role "preparation", "option", "note" or "caution".
    data : DataFrame
        The frame to which the formula applies. It differs from the one that was given only by the
        steps that `reasons` lists under "preparation".
    """

    def __init__(self, data: pd.DataFrame, advice: Advice, steps: list[Step]) -> None:
        self.data, self._steps = data, [step.code for step in steps]
        self.formula = "~ " + " + ".join(_terms(advice))
        self.options: dict[str, Any] = {}
        self.fit_options: dict[str, Any] = {}
        self.reasons = reasons_for(advice, steps)
        if advice.grouping is not None:
            self.options["groups"] = self._argument(advice.grouping.column)
        if advice.impute:
            self.options["missing"] = "impute"
        if advice.shrink:
            self.options["shrinkage"] = "auto"
        if advice.gross is not None and advice.gross.are_few:
            self.options["resistant"] = "gross"
        if (rows := advice.dependence) is not None:
            self.fit_options["cov_type"] = "HAC" if rows.in_time else "cluster"
            if not rows.in_time:
                self.fit_options["cov_kwds"] = {"groups": self._argument(rows.column)}

    def fit(self) -> ScatterResults:
        """Fit `GiniCov` with the formula and the options, as they are now.

        Returns
        -------
        ScatterResults
        """
        return GiniCov.from_formula(self.formula, self.data, **self.options).fit(**self.fit_options)

    @property
    def code(self) -> str:
        """Python that gives the same fit. It expects ``gcov``, ``np``, ``pd`` and ``data``."""
        formula = formula_literal(self.formula)
        model = call(
            "model = gcov.GiniCov.from_formula", [formula, "data", *self._spelt(self.options)]
        )
        fit = call("res = model.fit", self._spelt(self.fit_options))
        return "\n".join([*(f"data = {step}" for step in self._steps), model, fit])

    def __repr__(self) -> str:
        lines = []
        # Columns that have the same role for the same reason share an entry.
        for (role, why), labels in self.reasons.groupby(["role", "why"], sort=False)["column"]:
            names = ", ".join(str(label) for label in labels if label is not None)
            if names and len(labels) > 1:
                why = why.replace("It ", "Each ")
            lines.append((role, f"{names}: {why}" if names else why))
        lines.sort(key=lambda line: _ROLES.index(line[0]))
        indent = max(len(role) for role, _ in lines) + 2
        entries = [
            textwrap.fill(
                text, _WIDTH, initial_indent=role.ljust(indent), subsequent_indent=" " * indent
            )
            for role, text in lines
        ]
        size = f"{counted(len(self.data), 'row')} and {counted(self.data.shape[1], 'column')}"
        return "\n".join([f"Suggestion for {size}", "", *entries, "", self.code])

    def _argument(self, column: Column) -> Any:
        """Return a column's name, or the values of a level of the index."""
        level = column.index_level
        return column.label if level is None else self.data.index.get_level_values(level)

    def _spelt(self, options: dict[str, Any]) -> list[str]:
        return [f"{name}={self._literal(value)}" for name, value in options.items()]

    def _literal(self, value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{k!r}: {self._literal(v)}" for k, v in value.items()) + "}"
        if isinstance(value, pd.Index):
            for level in range(self.data.index.nlevels):
                if value.equals(self.data.index.get_level_values(level)):
                    return f"data.index.get_level_values({level})"
        return repr(value)


_ROLES = [
    *("variable", "groups", "clusters", "time", "left out"),
    *("preparation", "option", "note", "caution"),
]


@public_call
def suggest(data: Any, *, keep: Any = (), drop: Any = ()) -> Suggestion:
    """Choose the variables and options for a table as it comes, and give the reasons.

    Nothing is changed or fitted until you call `Suggestion.fit`, or run the printed call.

    Parameters
    ----------
    data : DataFrame or array_like
        A row for each observation. The columns may be of any type.
    keep : column name or list of them, optional
        Columns that must be variables. Text and categories become dummies.
    drop : column name or list of them, optional
        Columns that must play no part: not as variables, groups, clusters or dates.

    Returns
    -------
    Suggestion

    Notes
    -----
    The rules are applied in this order.

    1. Infinities, and codes such as -999, are treated as missing values.
    2. Text, dates, identifiers, counters, constants and columns that are over half empty are not
       variables. Of columns that determine each other, the total or the later one is left out.
    3. A column that is never negative is replaced by its square root or its logarithm, if that
       clearly straightens its normal quantile plot between 5% and 95%.
    4. A column of labels gives `groups` if it improves the Bayesian information criterion and
       changes a correlation by 0.2.
    5. Missing values are imputed if over 5% of the rows are incomplete. The matrix is shrunk if
       there are under three rows for each variable.
    6. ``resistant="gross"`` is suggested if it sets aside at most a tenth of the rows, and that
       changes a correlation by 0.1 or a standard deviation by a factor of 1.2, and the rows are
       too far out even for a t distribution with 4 degrees of freedom.
    7. A repeated identifier gives clustered standard errors, and dates give HAC ones, if the
       variances of a quarter of the estimates then rise by half.
       Trending series get a caution.

    Rules 3, 4, 6 and 7 look at a fixed sample of a long table's rows. No rule knows what the
    columns mean, so read the reasons. Standard errors do not allow for these choices having been
    made from the same data.

    Examples
    --------
    >>> import ginicov as gcov
    >>> from statsmodels.datasets import engel
    >>> suggestion = gcov.suggest(engel.load_pandas().data.assign(country="Belgium"))
    >>> suggestion.formula
    '~ np.log(income) + np.log(foodexp)'
    >>> suggestion.reasons.iloc[2].tolist()
    ['country', 'left out', 'It is constant.']
    >>> suggestion.fit().nobs
    235
    """
    if is_dask(data):
        raise TypeError("suggest needs the data in memory. Call .compute() on some of the rows.")
    steps = [] if isinstance(data, pd.DataFrame) else [preparation.make_frame(data)]
    frame = snapshot(steps[0].frame if steps else data)
    check_width(frame.shape[1])
    if len(frame) < _FEWEST_ROWS:
        rows_given = counted(len(frame), "row")
        raise ValueError(f"The data have {rows_given}, and at least {_FEWEST_ROWS} are needed.")
    kept, dropped = _positions(keep, frame, "keep"), _positions(drop, frame, "drop")
    if both := sorted(kept & dropped):
        raise ValueError(f"Both keep and drop name {name_list(frame.columns[both])}. Choose one.")

    def take(step: Step | None) -> pd.DataFrame:
        if step is None:
            return frame
        steps.append(step)
        return step.frame

    frame = take(preparation.rename(frame))
    frame = take(preparation.mark_missing(frame, kept, dropped))
    advice = advise(frame, kept, dropped)
    if (rows := advice.dependence) is not None and rows.order is not None:
        frame = take(preparation.sort_by_date(frame, rows.column))
    return Suggestion(frame, advice, steps)


def _positions(labels: Any, frame: pd.DataFrame, argument: str) -> set[int]:
    """Return the positions of one label or of several. Their order does not matter."""
    if labels is None:
        return set()
    labels = [labels] if is_label(labels, frame.columns) else list(dict.fromkeys(labels))
    return set(column_positions(labels, frame.columns, argument))


def _terms(advice: Advice) -> list[str]:
    terms = []
    for position, transform in advice.variables.chosen.items():
        name = in_formula((column := advice.variables.columns[position]).label)
        if is_categorical(column):
            terms.append(f"C({name})")
        else:
            terms.append(name if transform is None else transform.term(name))
    return terms
