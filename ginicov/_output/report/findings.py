"""The findings, in plain sentences."""

import numpy as np
from numpy.typing import NDArray

from ginicov._analyses.outliers import outliers
from ginicov._data.labels import counted
from ginicov._linalg import correlation, pack
from ginicov._output.plots.classical import short_name
from ginicov._output.plots.style import percent
from ginicov._output.report.blocks import Section, amount, coefficients, emphasised, fixed, listed
from ginicov._output.report.causes import MOST_NAMED, cause, disagreement
from ginicov._output.report.evidence import OUTLIER_ALPHA, Evidence
from ginicov._output.summaries.scatter import notes

_STRONGEST = 3
_MOST_GAPS = 2
_CORRELATION_GAP = 0.05
_SPREAD_RATIO = 1.15


def findings(evidence: Evidence) -> Section:
    """Return the opening section."""
    section, closing = Section("Findings"), Section("")
    with closing.optional("The check for gross outliers is left out"):
        _gross(evidence, section, closing)
    distorted = bool(section.blocks) and evidence.fitted.equation.power < 2
    with section.optional("There are no correlations"):
        _strongest(evidence, section)
    with section.optional("Robust and classical estimates are not compared"):
        _differences(evidence, section, distorted)
        if evidence.normal:
            _spread(evidence, section)
    with section.optional("There is no search for outliers"):
        _outliers(evidence, section)
    section.blocks += closing.blocks
    table = evidence.subject.table
    if dropped := table.n_dropped:
        total = dropped + table.n_zero_weight + evidence.fitted.rows.totals.stored
        section.say(
            f"Of the {total:,} rows, {dropped:,} ({dropped / total:.1%}) had a missing value. "
            "All results describe the complete rows only.",
            lead="Dropped rows.",
        )
    for note in notes(evidence.subject):
        section.say(note, lead="Caution.")
    return section


def _gross(evidence: Evidence, alarming: Section, reassuring: Section) -> None:
    evidence.rows()
    evidence.check_narrow()
    fitted, found = evidence.fitted, disagreement(evidence.fitted)
    if found.ratio <= found.threshold:
        reassuring.say(
            "The check raises no warning. In no direction is the Gini standard deviation more "
            f"than {fixed(found.ratio)} times that of Duembgen's estimate, which resists gross "
            f"outliers; the limit for this sample size is {fixed(found.threshold)}.",
            lead="Gross outliers.",
        )
        return
    advice = (
        "The estimator of this report limits each row's influence, but check the data."
        if fitted.equation.power == 2
        else "The results below may be distorted. Check the data, transform a skewed "
        "variable, or use Duembgen's estimator (DuembgenCov, or --estimator duembgen)."
    )
    ours, theirs = found.correlations
    k, example = int(np.abs(ours - theirs).argmax()), ""
    if abs(ours[k] - theirs[k]) >= _CORRELATION_GAP:
        first, second = coefficients(ours[k], theirs[k])
        example = (
            f"For {evidence.pair_name(k)} the Gini correlation is {first} and Duembgen's {second}. "
        )
    alarming.say(
        f"In one direction, mostly that of {emphasised(evidence.names[found.column])}, the Gini "
        f"standard deviation is {_times(found.ratio)} times that of Duembgen's estimate, which "
        f"resists them. Farthest out in that direction is {evidence.row_name(found.farthest)}, "
        f"at {_times(found.distance)} of Duembgen's standard deviations. "
        f"{example}Strong skewness or many ties can also set off this warning. {advice}",
        "warning",
        "The data may have gross outliers.",
    )


def _times(value: float) -> str:
    return f"{value:.1f}" if value < 100 else f"{value:,.0f}" if value < 1e7 else f"{value:.1e}"


def _strongest(evidence: Evidence, section: Section) -> None:
    ranked, values = evidence.ranked, pack(evidence.corr)
    count, level = len(ranked), percent(1 - evidence.alpha)
    top = ranked[:_STRONGEST]
    parts = [f"{coefficients(values[k])[0]} for {evidence.pair_name(k)}" for k in top]
    after = Section("")
    rest = "" if count <= _STRONGEST else " The largest of many estimates tend to be too large."
    with after.optional("The correlations have no intervals"):
        # Bonferroni's intervals hold for all pairs at once, and so for any that the data select.
        limits = evidence.elements("corr").interval(evidence.alpha / count)
        for i, k in enumerate(top):
            value, lower, upper = coefficients(values[k], *limits[k])
            kind = f"{level} interval " if i == 0 else ""
            parts[i] = f"{value} for {evidence.pair_name(k)} ({kind}{lower} to {upper})"
        clear = int(np.count_nonzero(limits[ranked].prod(axis=1) > 0))
        if count == 1:
            rest = f" It is {'' if clear else 'not '}clearly different from zero."
        else:
            some = {0: "none", count: "all"}.get(clear, f"{clear:,}")
            rest = (
                f" These intervals are widened to hold for all {count:,} pairs at once, which "
                "allows for picking the strongest. By that standard "
                f"{some} of them {'differs' if clear < 2 else 'differ'} from zero."
            )
    name = short_name(evidence.fitted)
    opening = (
        f"The {name} correlation is" if count == 1 else f"The strongest {name} correlations are"
    )
    section.say(f"{opening} {listed(parts)}.{rest}", lead="Correlations.")
    section.blocks += after.blocks


def _differences(evidence: Evidence, section: Section, distorted: bool) -> None:
    robust = evidence.robust
    if not robust.affine:
        raise ValueError(
            f"The {robust.name} is not affine equivariant, so they would differ in clean data too."
        )
    name = short_name(robust)
    ours, theirs = pack(correlation(robust.cov)), pack(correlation(evidence.classical))
    gaps = np.abs(ours - theirs)
    large = int(np.count_nonzero(gaps >= _CORRELATION_GAP))
    lead = "Robust against classical."
    if robust.rows.d > 1 and not large:
        section.say(
            f"The {name} and classical (Pearson) correlations agree: the largest difference is "
            f"{fixed(gaps.max(), 3)}." + " Gross outliers may distort both alike." * distorted,
            lead=lead,
        )
    for i, k in enumerate(np.argsort(-gaps, kind="stable")[: min(large, _MOST_GAPS)]):
        first, second = coefficients(ours[k], theirs[k])
        text = (
            f"For {evidence.pair_name(k)} the {name} correlation is {first} and the classical "
            f"one {second}."
        ) + _cause(evidence, list(evidence.pair(k)), ours[k], theirs[k])
        if i == 0 and robust.rows.d > 2:
            text = (
                f"Of the {len(evidence.ranked):,} correlations, {large:,} "
                f"{'differs' if large == 1 else 'differ'} from the classical (Pearson) value by "
                f"{_CORRELATION_GAP} or more. {text}"
            )
        section.say(text, lead="" if i else lead)


def _spread(evidence: Evidence, section: Section) -> None:
    robust = evidence.robust
    name, several = short_name(robust), robust.rows.d > 1
    sd, classical = np.sqrt(robust.cov.diagonal()), np.sqrt(evidence.classical.diagonal())
    ratios = np.maximum(classical / sd, sd / classical)
    j = int(ratios.argmax())
    if ratios[j] >= _SPREAD_RATIO:
        text = (
            f"The standard deviations differ{' most' if several else ''} for "
            f"{emphasised(evidence.names[j])}: the {name} one is {amount(sd[j])} and the "
            f"classical one {amount(classical[j])}."
        ) + _cause(evidence, [j], sd[j], classical[j])
    else:
        within = np.ceil(100 * (ratios[j] - 1))
        text = f"The {name} and classical standard deviations agree within {within:.0f}%."
    section.say(text, lead="Spread.")


def _cause(evidence: Evidence, columns: list[int], ours: float, theirs: float) -> str:
    """Return the sentences on the rows behind a gap."""
    try:
        flagged = evidence.flagged
    except ValueError:  # the finding on outliers says why
        return ""
    if not len(flagged):
        return " Outliers do not explain the gap, since no row is flagged."
    found = cause(evidence.robust, columns, flagged)
    value = amount(found.without) if len(columns) == 1 else coefficients(found.without)[0]
    count = len(found.rows)
    if not found.explains:
        return (
            f" Outliers do not explain most of the gap: without {counted(count, 'flagged row')} "
            f"the classical value is {value}."
        )
    if count > MOST_NAMED:
        who = f"{count:,} flagged rows, led by {_rows(evidence, found.rows[:3])}"
    else:
        who = _rows(evidence, found.rows)
    text = (
        f" The gap comes from {who}: without {'that row' if count == 1 else 'them'} the classical "
        f"value is {value}."
    )
    if (found.without - ours) / (theirs - ours) < -0.5 and evidence.robust.equation.power < 2:
        text += f" The {short_name(evidence.robust)} value may be pulled the same way, though less."
    return text


def _rows(evidence: Evidence, positions: NDArray[np.intp]) -> str:
    return listed([evidence.row_name(k) for k in positions])


def _outliers(evidence: Evidence, section: Section) -> None:
    flagged, n = evidence.flagged, len(evidence.flags.outlier)
    count, expected = len(flagged), OUTLIER_ALPHA * n
    text = (
        f"Of the {n:,} rows, {count or 'none':{',' if count else ''}} "
        f"{'is' if count < 2 else 'are'} flagged as far from the centre. Clean "
        f"{evidence.fitted.law._label} data would give about {expected:,.{int(expected < 10)}f}."
    )
    if count:
        strict = outliers(evidence.robust, max(evidence.alpha / n, 1e-12)).outlier
        sure = flagged[strict[flagged]]
        if len(sure) > MOST_NAMED:
            text += (
                f" Even allowing for the number of rows, {len(sure):,} are too far out for that "
                f"law; the farthest are {_rows(evidence, sure[:3])}."
            )
        elif len(sure):
            text += (
                f" Even allowing for the number of rows, {_rows(evidence, sure)} "
                f"{'is' if len(sure) == 1 else 'are'} too far out for that law."
            )
        else:
            text += (
                f" The farthest is {evidence.row_name(flagged[0])}, and among so many rows one "
                "that far out can be chance."
            )
    section.say(text, lead="Outliers.")
