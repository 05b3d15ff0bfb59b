"""The findings, in plain sentences."""

import numpy as np

from ginicov._data.labels import counted
from ginicov._exceptions import NotAvailable
from ginicov._linalg import correlation, pack
from ginicov._outliers.flags import outliers
from ginicov._output.plots.classical import is_classical, short_name
from ginicov._output.plots.style import percent
from ginicov._output.report.blocks import Section, amount, coefficients, emphasised, fixed, listed
from ginicov._output.report.causes import MOST_NAMED, cause
from ginicov._output.report.evidence import OUTLIER_ALPHA, Evidence
from ginicov._output.report.outlying import CORRELATION_GAP, SPREAD_RATIO

_STRONGEST = 3
_MOST_GAPS = 2


def findings(evidence: Evidence) -> Section:
    """Return the main results."""
    section = Section("Findings")
    with section.optional("There are no correlations"):
        _strongest(evidence, section)
    with section.optional("Robust and classical estimates are not compared"):
        _differences(evidence, section)
        if evidence.normal:
            _spread(evidence, section)
    with section.optional("No rows are flagged"):
        _outliers(evidence, section)
    return section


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
    name = "classical" if is_classical(evidence.fitted) else "robust"
    opening = (
        f"The {name} correlation is" if count == 1 else f"The strongest {name} correlations are"
    )
    section.say(f"{opening} {listed(parts)}.{rest}", lead="Correlations.")
    section.blocks += after.blocks


def _differences(evidence: Evidence, section: Section) -> None:
    if evidence.subject.fitted.recipe.shrinkage is not None:
        raise NotAvailable("Shrinkage makes them differ in clean data too.")
    robust = evidence.robust
    if not robust.affine:
        raise NotAvailable(
            f"The {robust.recipe.name} is not affine equivariant, so they would "
            "differ in clean data too."
        )
    name = "robust"
    ours, theirs = pack(correlation(robust.cov)), pack(correlation(evidence.classical))
    gaps = np.abs(ours - theirs)
    large = int(np.count_nonzero(gaps >= CORRELATION_GAP))
    lead = "Robust against classical."
    if robust.d > 1 and not large:
        section.say(
            f"The {name} and classical (Pearson) correlations agree: the largest difference is "
            f"{fixed(gaps.max(), 3)}."
            + " Outliers may distort both alike."
            * _is_exposed(evidence),
            lead=lead,
        )
    for i, k in enumerate(np.argsort(-gaps, kind="stable")[: min(large, _MOST_GAPS)]):
        first, second = coefficients(ours[k], theirs[k])
        text = (
            f"For {evidence.pair_name(k)} the {name} correlation is {first} and the classical "
            f"one {second}."
        ) + _cause(evidence, list(evidence.pair(k)), ours[k], theirs[k])
        if i == 0 and robust.d > 2:
            text = (
                f"Of the {len(evidence.ranked):,} correlations, {large:,} "
                f"{'differs' if large == 1 else 'differ'} from the classical (Pearson) value by "
                f"{CORRELATION_GAP} or more. {text}"
            )
        section.say(text, lead="" if i else lead)


def _is_exposed(evidence: Evidence) -> bool:
    """Tell whether the robust fit includes rows that lie beyond a gap."""
    if evidence.subject.fitted.recipe.sets_aside:
        return False
    try:
        return evidence.separation.apart > 0
    except NotAvailable:
        return True


def _spread(evidence: Evidence, section: Section) -> None:
    robust = evidence.robust
    name, several = "robust", robust.d > 1
    sd, classical = np.sqrt(robust.cov.diagonal()), np.sqrt(evidence.classical.diagonal())
    ratios = np.maximum(classical / sd, sd / classical)
    j = int(ratios.argmax())
    if ratios[j] >= SPREAD_RATIO:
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
    if evidence.subject.fitted.recipe.n_imputations:  # no single table has the gap
        return ""
    try:
        flagged = evidence.flagged
    except NotAvailable:  # the finding on outliers says why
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
        who = f"{count:,} flagged rows, led by {evidence.row_names(found.rows[:3], 3)}"
    else:
        who = evidence.row_names(found.rows, MOST_NAMED)
    text = (
        f" The gap comes from {who}: without {'that row' if count == 1 else 'them'} the classical "
        f"value is {value}."
    )
    if (found.without - ours) / (theirs - ours) < -0.5 and _is_exposed(evidence):
        text += " The robust value may be pulled the same way, though less."
    return text


def _outliers(evidence: Evidence, section: Section) -> None:
    flagged, n = evidence.flagged, len(evidence.flags.outlier)
    count, expected = len(flagged), OUTLIER_ALPHA * n
    text = (
        f"Of the {n:,} rows, {count or 'none':{',' if count else ''}} "
        f"{'is' if count < 2 else 'are'} flagged by their "
        f"{short_name(evidence.judge)} distance. Clean "
        f"{evidence.fitted.reference._label} data would give about "
        f"{expected:,.{int(expected < 10)}f}."
    )
    if count:
        strict = outliers(evidence.judge, max(evidence.alpha / n, 1e-12)).outlier
        sure = flagged[strict[flagged]]
        if len(sure) > MOST_NAMED:
            text += (
                f" Even allowing for the number of rows, {len(sure):,} are too far out for that "
                f"distribution; the farthest are {evidence.row_names(sure[:3], 3)}."
            )
        elif len(sure):
            text += (
                f" Even allowing for the number of rows, {evidence.row_names(sure, MOST_NAMED)} "
                f"{'is' if len(sure) == 1 else 'are'} too far out for that distribution."
            )
        else:
            text += (
                f" The farthest is {evidence.row_name(flagged[0])}, and among so many rows one "
                "that far out can be chance."
            )
    section.say(text, lead="Far rows.")
