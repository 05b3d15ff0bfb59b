"""What the resistant fit sets aside, what that looks like, and what it changes."""

import numpy as np

from ginicov._data.labels import counted
from ginicov._exceptions import NotAvailable
from ginicov._linalg import correlation, pack
from ginicov._output.plots.classical import short_name
from ginicov._output.report.blocks import Section, amount, coefficients, emphasised, listed
from ginicov._output.report.evidence import Evidence
from ginicov._output.report.next_call import Advice
from ginicov._treatments.resistant.step import CoreWeights

# Changes that are large enough to mention. They are not tests.
CORRELATION_GAP, SPREAD_RATIO = 0.05, 1.15
_NAMED = 15
_AMPLE = 10  # rows for each column

_LOOKS = {
    "chance": "A clean sample of this size may have as many.",
    "tail": (
        "They lie on all sides, with no gap between them and the rest. That looks like a long "
        "tail, and not like a separate group."
    ),
    "skew": (
        "They lie mostly to one side, with no gap between them and the rest. That looks like "
        "skewness, which a logarithm may cure; but a group that overlaps the rest looks the same."
    ),
    "unclear": "They are too few to tell whether they are outliers or the end of a long tail.",
}


def outlying_rows(evidence: Evidence, section: Section, advice: Advice) -> None:
    """Add the finding."""
    (kind, rows, apart), fit = evidence.separation, evidence.resistant
    own, n = evidence.subject.fitted.recipe.sets_aside, len(evidence.rows().x)
    who = "This fit" if own else f"A {short_name(fit)} fit"
    if kind == "none":
        section.say(f"{who} sets no row aside. {_limits(evidence)}", lead="Outliers.")
        return
    text = (
        f"{who} sets aside {counted(len(rows), 'row')} of {n:,}"
        f"{', the farthest first' * (len(rows) > 1)}: "
        f"{evidence.row_names(rows, _NAMED)}. {_LOOKS.get(kind) or _apart(kind, apart, len(rows))}"
    )
    change, large = _change(evidence, len(rows))
    lead = {"group": "A separate group of rows.", "lone": "Gross outliers."}.get(kind, "Outliers.")
    if own:
        text += f" {change} The results below leave them out."
        if kind in ("tail", "skew"):
            text += " So they describe the core of the data, and not the whole."
        section.say(text, lead=lead)
        return
    advice.resistant = alarming = large and kind not in ("chance", "tail")
    text += f" {change}"
    if alarming:
        text += " The results below include them, and may be distorted."
        text += " Check those rows, and compare the two fits."
    elif kind == "chance":
        text += f" {_limits(evidence)}"
    elif evidence.fitted.equation.power < 2 and evidence.subject.fitted.tail_index < 2:
        advice.duembgen = not advice.codes
    section.say(text, "warning" if alarming else "text", lead)


def _apart(kind: str, apart: int, count: int) -> str:
    which = f"Of these, {apart:,}" if apart < count else "They"
    if apart == 1:
        return f"{'The first' if count > 1 else 'It'} lies far beyond all the others."
    if kind == "group":
        return f"{which} lie together, beyond a gap. A long tail or skewness would leave no gap."
    return f"{which} lie beyond a gap, which a long tail would not leave, and not in one place."


def _limits(evidence: Evidence) -> str:
    """Say what the search may have missed."""
    rows = evidence.fitted.given.rows
    text = (
        "The search finds far rows and groups that lie well apart, but not a group near the rest."
    )
    if rows.totals.effective < _AMPLE * rows.d:
        text += (
            f" With under {_AMPLE} rows for each column it can miss others too, so this does not "
            "show that the data are clean."
        )
    weights = evidence.resistant.completed[0].weights
    if isinstance(weights, CoreWeights) and len(tied := weights.search.tied.nonzero()[0]):
        names = [emphasised(evidence.names[k]) for k in tied[:5]]
        names += [f"{len(tied) - 5:,} more"] * (len(tied) > 5)
        text += f" It checks {listed(names)} only for stray values, because of the many ties."
    return text


def _change(evidence: Evidence, count: int) -> tuple[str, bool]:
    """Say what changes most without the rows, and whether that is much."""
    try:
        before, after = (
            evidence.unresisting.scatter.consistent_cov,
            evidence.resistant.scatter.consistent_cov,
        )
    except NotAvailable:
        return "With them the Gini matrix cannot be computed.", True
    parts, old, new = [], pack(correlation(before)), pack(correlation(after))
    k = int(np.abs(old - new).argmax())
    if abs(old[k] - new[k]) >= CORRELATION_GAP:
        first, second = coefficients(old[k], new[k])
        parts.append(f"the correlation of {evidence.pair_name(k)} goes from {first} to {second}")
    old, new = np.sqrt(before.diagonal()), np.sqrt(after.diagonal())
    j = int((old / new).argmax())
    if old[j] / new[j] >= SPREAD_RATIO:
        parts.append(
            f"the standard deviation of {emphasised(evidence.names[j])} goes from "
            f"{amount(old[j])} to {amount(new[j])}"
        )
    without = f"Without {'it' if count == 1 else 'them'}"
    if parts:
        return f"{without}, {', and '.join(parts)}.", True
    return (
        f"{without}, no correlation changes by {CORRELATION_GAP} and no standard deviation falls "
        f"by {1 - 1 / SPREAD_RATIO:.0%}."
    ), False
