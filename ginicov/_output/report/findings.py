"""The findings: at most five statements about the data, each with the picture that shows it.

A finding that changes how the others should be read comes before them.
"""

import numpy as np

from ginicov._advice.arrays import sample_rows
from ginicov._advice.fits import quick_fit
from ginicov._advice.groups import CHANGE, MOST_GROUPS
from ginicov._data.labels import counted
from ginicov._exceptions import NotAvailable, auxiliary_fit
from ginicov._linalg import correlation, pack, unpack
from ginicov._output.plots.style import percent
from ginicov._output.plots.text import column_names
from ginicov._output.report import pictures
from ginicov._output.report.blocks import (
    Section,
    amount,
    coefficients,
    emphasised,
    listed,
    name,
    roughly,
)
from ginicov._output.report.evidence import OUTLIER_ALPHA, Evidence
from ginicov._output.report.naming import alike, column_name, group_name, without_code
from ginicov._treatments.adjustment.centres import unadjusted
from ginicov._typing import Array, Positions

_STRONGEST = 3
_CLEAR_SIGN = 0.1  # a correlation nearer to zero is not said to have a sign
_LOADED = 0.4  # the least correlation with a component that is worth naming


def findings(evidence: Evidence) -> Section:
    """Return the opening section."""
    section = Section("Findings")
    for code in evidence.subject.table.missing_codes[:5]:
        section.say(f"{code.sentence} It is used here as a number.", "warning", "Caution.")
    _trends(evidence, section)
    _groups(evidence, section)
    parts = [
        (_correlations, "There are no correlations"),
        (_components, None),
        (_outliers, "There is no search for outliers"),
    ]
    with section.optional(None):
        if evidence.shift is not None:
            parts.insert(0, parts.pop())
    for add, absence in parts:
        with section.optional(absence):
            add(evidence, section)
    return section


def _axis_names(evidence: Evidence, columns: list[int]) -> list[str]:
    names = column_names(evidence.shown.columns, 50)
    return [names[k] for k in columns]


def _trends(evidence: Evidence, section: Section) -> None:
    if (trends := evidence.diagnosis.trends) is None:
        return
    x, shown = evidence.subject.table.values, trends.columns[: pictures.MOST_SERIES]
    verb = "drifts" if len(trends.columns) == 1 else "drift"
    finding = f"{evidence.named(trends.columns)} {verb} instead of varying about a fixed level"
    if (dates := trends.dates) is None:
        order, lead = "Rows in order", "The rows look like a time series."
        text = f"From row to row, {finding}. If the rows are in time order, take care:"
    else:
        order, lead = "Rows in time order", "There are trends."
        x, text = x[np.argsort(dates.codes(), kind="stable")], f"Over time, {finding}. Take care:"
    section.say(
        f"{text} series that drift can be strongly correlated although they are unrelated, and "
        "the intervals in this report do not allow for that. Their changes from one time to the "
        "next would show whether they move together.",
        "warning",
        lead,
    )
    figure = pictures.series(x[:, shown], _axis_names(evidence, shown), order)
    section.picture(
        figure, "Each series is shown about its median, in its own standard deviations."
    )


def _groups(evidence: Evidence, section: Section) -> None:
    """Compare the correlations within the groups with those over all the rows."""
    table, found = evidence.subject.table, evidence.diagnosis
    if found.grouping is not None:
        (column, codes), x = found.grouping[:2], evidence.rows().x[found.rows]
        first = np.unique(codes, return_index=True)[1][-found.grouping.n_groups :]
        label, labels = column.label, [*column.cells.iloc[first]]
        fixed = [each.column for each in found.grouping.fixed]
        scope = "The other correlations in this report are over all the rows."
        scope += f" All are {evidence.scope}." * bool(evidence.scope)
    elif table.grouping is not None and len(found.rows) and evidence.fitted.d > 1:
        if table.covariates is not None:  # over all the rows, the slopes would differ too
            return
        x = unadjusted(evidence.fitted.given).rows.whole("").x[found.rows]
        codes, label, labels = (
            table.grouping.codes[found.rows],
            table.grouping.name,
            [*table.grouping.labels],
        )
        fixed, scope = [], "The other correlations in this report are within the groups."
    else:
        return
    try:
        overall, within = _both_correlations(evidence, x, codes, fixed)
    except NotAvailable:  # the section on the data still says that there are groups
        return
    change = np.abs(overall - within)
    clear = max(_CLEAR_SIGN, 2 / len(x) ** 0.5)  # two standard errors
    reverses = (overall * within < 0) & (np.minimum(abs(overall), abs(within)) >= clear)
    if evidence.has_intervals:
        reverses &= unpack(evidence.elements("corr").p_values()) < evidence.alpha
    best = np.where(np.triu(np.ones_like(reverses), 1), change + 2 * reverses, -1).argmax()
    i, j = map(int, np.unravel_index(best, change.shape))
    whole, inside = coefficients(overall[i, j], within[i, j])
    by = column_name(label)
    lead, most = f"The groups of {by} change the correlations.", "changes most"
    if reverses[i, j]:
        lead, most = f"A correlation changes sign within the groups of {by}.", ""
    elif change[i, j] < CHANGE:
        lead = f"The groups of {by} change the correlations only a little."
    pair = f"The correlation of {evidence.named([i, j])} {most and most + ': it '}is"
    section.say(
        f"{pair} {whole} over all the rows, and {inside} within the {len(labels):,} groups. The "
        "first value includes the differences between the groups. The second leaves them out, and "
        "is an average: single groups may differ. "
        + "With so few rows, this change is uncertain. " * bool(change[i, j] < 1.5 * clear)
        + scope,
        "warning" if found.grouping is not None and change[i, j] >= CHANGE else "text",
        lead,
    )
    if len(labels) > MOST_GROUPS:  # only a few can be told apart
        chosen = sample_rows(len(labels), len(pictures.COLOURS))
        codes = np.where(np.isin(codes, chosen), np.searchsorted(chosen, codes), -1)
        some, labels = f" Only {len(chosen)} groups are drawn.", [labels[k] for k in chosen]
    else:
        some = " Some colours serve several groups." * (len(labels) > len(pictures.COLOURS))
    legend = [group_name(label, value) for value in labels]
    figure = pictures.groups(x[:, [i, j]], codes, legend, _axis_names(evidence, [i, j]))
    section.picture(
        figure, f"A solid outline follows one group, and the dashed one all the rows.{some}"
    )


def _both_correlations(
    evidence: Evidence, x: Array, codes: Positions, fixed: list[int]
) -> tuple[Array, Array]:
    """Return the correlations over all the rows and within groups. One of them is the fit's own."""
    is_grouped = evidence.subject.table.grouping is not None
    rows = np.flatnonzero(~np.isnan(x).any(axis=1) & (codes >= 0))
    rows, free = rows[sample_rows(len(rows), 10_000)], np.delete(np.arange(x.shape[1]), fixed)
    if len(rows) <= len(free) + 1:
        raise NotAvailable("There are too few complete rows.")
    other = evidence.corr.copy()
    with auxiliary_fit():
        fit = quick_fit(x[np.ix_(rows, free)], None if is_grouped else codes[rows])
    other[np.ix_(free, free)] = correlation(fit.cov)
    return (other, evidence.corr) if is_grouped else (evidence.corr, other)


def _correlations(evidence: Evidence, section: Section) -> None:
    ranked, values = evidence.ranked, pack(evidence.corr)
    top, count = ranked[:_STRONGEST], len(ranked)
    parts = [f"{coefficients(values[k])[0]} for {evidence.named(evidence.pair(k))}" for k in top]
    lead, rest = "The strongest correlations.", ""
    if evidence.has_intervals:
        corr = evidence.elements("corr")
        for i, (k, limits) in enumerate(zip(top, corr.interval(evidence.alpha)[top], strict=True)):
            value, lower, upper = coefficients(values[k], *limits)
            kind = f"{percent(1 - evidence.alpha)} interval " * (i == 0)
            parts[i] = f"{value} for {evidence.named(evidence.pair(k))} ({kind}{lower} to {upper})"
        clear = int(np.count_nonzero(corr.p_values()[ranked] < evidence.alpha / count))
        some = {0: "none", count: "all"}.get(clear, f"{clear:,}")
        verb = "is" if clear < 2 else "are"
        rest = f" It is {'' if clear else 'not '}clearly different from zero."
        if count > 1:
            rest = f" Of the {count:,} correlations, {some} {verb} clearly different from zero "
            rest += "after a correction for multiple testing."
            if not clear and (corr.p_values()[top] < evidence.alpha).any():
                rest += " That is a stricter standard than the intervals, which are for one pair."
        if clear and (rows := evidence.diagnosis.dependence) is not None:
            rest += f" But rows that {alike(rows)} are alike, so this overstates the certainty."
        elif clear and evidence.diagnosis.trends is not None:
            rest += " But if the series drift, this overstates the certainty."
    if (trend := evidence.diagnosis.shared_trend) is not None:
        rest += (
            " These figures include trends over time. At equal times, the correlation of "
            f"{evidence.named(trend.columns)} would differ by about {trend.change:.1f}."
        )
    if (found := evidence.determined) is not None:
        rest += (
            f" Note that {evidence.named([found.column])} is almost determined by "
            f"{evidence.named(found.sources)}. If that is so by definition, it is only "
            "arithmetic, and a valid row can be flagged for straying from a straight line."
        )
    scope = evidence.scope
    opening = "It is" if count == 1 else "They are"
    if scope:
        opening = f"{scope.capitalize()}, {opening.lower()}"
    shrunk = " They come from a shrunk matrix." * evidence.fitted.recipe.shrinks
    section.say(
        f"{opening} {listed(parts)}.{shrunk}{rest}", lead="The correlation." if count == 1 else lead
    )
    with section.optional(None):
        _draw_pair(evidence, section, list(evidence.pair(top[0])), scope)


def _draw_pair(evidence: Evidence, section: Section, columns: list[int], scope: str) -> None:
    rows = evidence.rows()
    points, marked = rows.x[:, columns], np.zeros(len(rows.x), bool)
    if pictures.is_counted(given := evidence.subject.table.values[:, columns]):
        caption = "The area of a dot shows how many rows have those values."
        caption += f" The values are as given, but the correlation is {scope}." * bool(scope)
        points, scope, counts = given, "", rows.masses()
    else:
        counts = None
        caption = (
            "Each row has a dot." if len(points) <= pictures.MOST_DOTS else "A sample of the rows."
        )
        with section.optional(None):
            marked[evidence.flagged] = True
        if marked.any() and evidence.fitted.d > 2:
            caption += " A flagged row may be unusual in other variables."
    if scope:
        caption += f" The values are shown {scope}, about a common centre."
    r = evidence.corr[tuple(columns)]
    figure = pictures.pair(points, counts, marked, _axis_names(evidence, columns), r)
    section.picture(figure, caption)


def _components(evidence: Evidence, section: Section) -> None:
    pca, (kept, limits, resamples), d = evidence.pca, evidence.retained, evidence.fitted.d
    if resamples is None:  # an eigenvalue over 1 is no finding, since chance gives many
        return
    rule = "more variance than uncorrelated data would give"
    if not kept:
        text = f"None of the {d:,} components holds {rule}."
        section.say(text, lead="No principal component stands out.")
    else:
        holds = "That is" if kept == 1 else "Together they hold"
        first = evidence.loadings[:, 0]
        order = np.argsort(-np.abs(first), kind="stable")[:5]
        order = order[(np.abs(first[order]) >= _LOADED) | (order == order[0])]
        high, low = order[first[order] > 0], order[first[order] < 0]
        ends = [
            f"{end} {evidence.named(ks)}" for end, ks in (("high", high), ("low", low)) if len(ks)
        ]
        which = "It" if kept == 1 else f"The first, with {pca.shares[0]:.0%},"
        section.say(
            f"{'It holds' if kept == 1 else 'Each holds'} {rule}. {holds} "
            f"{pca.shares[:kept].sum():.0%} of the variance of the {d:,} "
            f"standardised variables. {which} goes most closely with {', and with '.join(ends)}.",
            lead="One principal component stands out."
            if kept == 1
            else f"{kept:,} principal components stand out.",
        )
    caption = "Components are kept from the left, until one falls below the line."
    if evidence.fitted.recipe.dependence is not None:
        caption += " The line allows for the dependence among the rows."
    section.picture(pictures.scree(pca.values, limits, kept), caption)


def _outliers(evidence: Evidence, section: Section) -> None:
    found, flagged = evidence.explanation, evidence.flagged
    n, count = int(np.count_nonzero(~np.isnan(found.pvalue))), len(flagged)
    text = (
        f"Of the {n:,} rows, {count:,} {'is' if count == 1 else 'are'} "
        f"flagged as unusual. The cutoff is set to flag at most about {percent(OUTLIER_ALPHA)} of "
        "ordinary rows."
    )
    lead = "Unusual rows."
    if not count:
        text = f"None of the {n:,} rows is flagged as unusual."
    else:
        k, origin = int(flagged[0]), " (counting from 0)" * evidence.counts_from_zero
        is_clear = found.pvalue[flagged].min() < evidence.alpha / n
        lead = "At least one row is far out." if is_clear else lead
        text += f" The most unusual is {evidence.row_name(k)}{origin}, {_odd_cell(evidence, k)}."
        text += " A flag does not tell a mistake from a rare but true value."
        if count > max(n / 10, 3) and not evidence.diagnosis.distorted:
            text += " So many flags suggest that the rows are not all of one kind."
    text += _influence(evidence)
    if matter := evidence.shift is not None:
        lead = "Far rows affect the results."
    section.say(text, "warning" if matter else "text", lead)
    section.picture(
        pictures.distances(evidence.shown, found.flags),
        "Each row's distance from the centre of the data, divided by its cutoff. A row above 1 is "
        "flagged.",
    )


def _odd_cell(evidence: Evidence, row: int) -> str:
    found = evidence.explanation
    column = name(without_code(evidence.subject.table.inverses()[found.worst[row]].column))
    observed, expected = found.observed[row], found.expected[row]
    source = (
        "a linear prediction from the row's unsuspicious values"
        if evidence.fitted.d > 1
        else "the centre"
    )
    return (
        f"where {emphasised(column)} is {amount(observed, exact=True)} and {source} is "
        f"{roughly(expected, observed)}"
    )


def _influence(evidence: Evidence) -> str:
    """Say whether the far rows count in the estimates, and what they change if they do."""
    weights, gross = evidence.fitted.row_weights, evidence.diagnosis.gross
    if weights is not None:
        aside = weights == 0
        if not aside.any():
            return " No row is set aside from the estimates."
        if evidence.explanation.flags.outlier[aside].all():
            count = "all" if aside.sum() == len(evidence.flagged) else f"{aside.sum():,}"
            which = "that row" if len(evidence.flagged) == 1 else f"{count} of the flagged rows"
            return f" The estimates set aside {which}."
        return f" By a rule of their own, the estimates set aside {counted(aside.sum(), 'row')}."
    if (shift := evidence.shift) is None:
        return ""
    names = evidence.named(shift.columns)
    if len(shift.columns) == 2:
        figure, (now, then) = f"correlation of {names}", coefficients(shift.now, shift.then)
    else:
        figure, now, then = f"standard deviation of {names}", amount(shift.now), amount(shift.then)
    rows, many = "the flagged rows", False
    if gross is not None and evidence.diagnosis.distorted:
        rows, many = "the rows that lie apart from the rest", not gross.are_few
    return (
        f" The estimates in this report include every row. Without {rows}, the {figure} would be "
        f"{then} instead of {now}."
        + " Those rows are many, so they may be a second population rather than mistakes."
        * many
    )
