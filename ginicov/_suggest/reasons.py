"""The rules' findings as a table of plain sentences."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from ginicov._advice.advice import Advice
from ginicov._advice.columns import Column
from ginicov._advice.dependence import DependentRows, SharedTrend, Trends
from ginicov._advice.gross import GrossErrors
from ginicov._advice.groups import MOST_GROUPS, Grouping
from ginicov._advice.transforms import transform_reason
from ginicov._advice.variables import is_categorical
from ginicov._data.labels import counted, name_list, quoted
from ginicov._suggest.preparation import Step

Reason = tuple[Hashable, str, str]


def reasons_for(advice: Advice, steps: Sequence[Step]) -> pd.DataFrame:
    """Return a row for each column, and then one for each decision about the whole table."""
    rows = [*_columns(advice), *((None, "preparation", step.reason) for step in steps)]
    rows += _whole_table(advice)
    labels, roles, sentences = zip(*rows, strict=True)
    return pd.DataFrame(
        {"column": pd.Series(labels, dtype=object), "role": roles, "why": sentences}
    )


def _columns(advice: Advice) -> Iterator[Reason]:
    variables = advice.variables
    special: list[tuple[Column, str, str]] = []
    if advice.grouping is not None:
        special.append((advice.grouping.column, "groups", _groups(advice, advice.grouping)))
    if (rows := advice.dependence) is not None:
        special.append((rows.column, "time" if rows.in_time else "clusters", _dependence(rows)))
    for position, column in enumerate(variables.columns):
        if own := [(column.label, role, why) for other, role, why in special if other is column]:
            yield from own
        elif position in variables.left_out:
            yield column.label, "left out", variables.left_out[position]
        elif (transform := variables.chosen[position]) is not None:
            yield column.label, "variable", transform_reason(transform)
        elif position in variables.keep:
            dummies = " Each category but the first gets a dummy." * is_categorical(column)
            yield column.label, "variable", f"It is named in keep.{dummies}"
        else:
            yield column.label, "variable", column.description
    for column, role, why in special:
        if column.index_level is not None:
            yield "(index)" if column.label is None else column.label, role, why


def _whole_table(advice: Advice) -> Iterator[Reason]:
    complete, d = advice.variables.complete, len(advice.sources)
    lost = np.count_nonzero(~complete)
    incomplete = f"Of the {len(complete):,} rows, {lost:,} ({lost / len(complete):.1%}) "
    incomplete += f"{'is' if lost == 1 else 'are'} incomplete"
    if advice.impute:
        why = "Imputation keeps them, and assumes that the values are missing at random."
        yield None, "option", f"{incomplete}, which is too many to drop. {why}"
    elif lost:
        yield None, "note", f"{incomplete} and will be dropped."
    if advice.shrink:
        why = "The matrix is shrunk, and then has no standard errors."
        yield None, "option", f"There are few rows for the {d:,} variables. {why}"
    if not advice.examined:
        yield None, "note", "The complete rows are too few to look for groups or gross errors."
    if (gross := advice.gross) is not None:
        yield None, "option" if gross.are_few else "caution", _gross(advice, gross)
    if advice.trends is not None:
        yield None, "caution", _trends(advice, advice.trends)
    if advice.shared_trend is not None:
        yield None, "caution", _shared_trend(advice, advice.shared_trend)
    if d == 1:
        yield None, "caution", "There is only one variable, so there are no correlations."


def _names(advice: Advice, places: Sequence[int]) -> str:
    return name_list(advice.variables.columns[advice.sources[j]].label for j in places)


def _groups(advice: Advice, grouping: Grouping) -> str:
    unlabelled = int(np.count_nonzero(grouping.codes < 0))
    return (
        f"Its {grouping.n_groups} groups differ. The correlation of "
        f"{_names(advice, grouping.pair)} "
        f"is about {grouping.overall:.2f} over all the rows, and {grouping.within:.2f} within the "
        "groups. This changes the question: the fit gives the correlations within the groups. To "
        "describe all the rows together, leave out groups."
        + f" The fit drops the {counted(unlabelled, 'row')} without a group."
        * bool(unlabelled)
    )


def _dependence(rows: DependentRows) -> str:
    few = not rows.in_time and bool(rows.column.codes().max() < MOST_GROUPS)
    who = "Rows that are close in time" if rows.in_time else "Rows that share its value"
    return (
        f"{who} are alike. Allowing for that makes some standard errors about "
        f"{rows.design_effect**0.5:.1f} times as large."
        + " The clusters are few, so the fit will warn that even those may be too small."
        * few
    )


def _gross(advice: Advice, gross: GrossErrors) -> str:
    count, names = len(gross.rows), _names(advice, gross.columns)
    change = f"standard deviation of {names} from {gross.before:.3g} to {gross.after:.3g}"
    if len(gross.columns) == 2:
        change = f"correlation of {names} from {gross.before:.2f} to {gross.after:.2f}"
    elif (transform := advice.variables.chosen[advice.sources[gross.columns[0]]]) is not None:
        change = change.replace(" of ", f" of the {transform.name} of ", 1)
    verb, them = ("lies", "it") if count == 1 else ("lie", "them")
    finding = (
        f"Of {gross.examined:,} rows examined, {count:,} {verb} too far out for the tail of the "
        f"others. Setting {them} aside changes the {change}."
    )
    if gross.are_few:
        return f"{finding} Check {them}: a far row need not be a mistake."
    return (
        f"{finding} So many rows may be a second population, and they are kept. To set them "
        "aside, pass resistant='gross'."
    )


def _shared_trend(advice: Advice, trend: SharedTrend) -> str:
    dates = "the dates" if trend.dates.label is None else quoted(trend.dates.label)
    return (
        f"The correlation of {_names(advice, trend.columns)} changes by about {trend.change:.1f} "
        f"at equal values of {dates}, because of a trend over time. To leave the trend out, make "
        "the time a covariate in a two-sided formula."
    )


def _trends(advice: Advice, trends: Trends) -> str:
    verb = "trends or wanders" if len(trends.columns) == 1 else "trend or wander"
    finding = f"{_names(advice, trends.columns)} {verb}"
    if trends.dates is None:
        finding = f"If the rows are in time order, {finding} as prices do."
    else:
        dates = "the dates" if trends.dates.label is None else quoted(trends.dates.label)
        finding = f"In the order of {dates}, {finding} as prices do."
    return (
        f"{finding} Such series can be strongly correlated by chance, and no standard error allows "
        "for that. Consider their differences, diff(), or their returns, pct_change()."
    )
