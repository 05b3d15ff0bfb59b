"""What the report found about the data, and what to run next."""

import numpy as np
import pandas as pd

from ginicov._data.labels import counted
from ginicov._output.report.blocks import Section, emphasised, listed
from ginicov._output.report.companions import is_wide
from ginicov._output.report.evidence import Evidence
from ginicov._output.report.next_call import Advice, next_call
from ginicov._output.report.outlying import outlying_rows
from ginicov._output.summaries import treatments
from ginicov._output.summaries.scatter import notes

_WORTH_IMPUTING = 0.1  # of the rows


def checks(evidence: Evidence) -> Section:
    """Return the opening section, with its warnings first."""
    section, advice, subject = Section("About the data"), Advice(), evidence.subject
    for code in subject.table.missing_codes[:5]:
        section.say(code.sentence, "warning", "A code for missing?")
        advice.codes.append(code)
    with section.optional("The check for outliers is left out"):
        outlying_rows(evidence, section, advice)
    _width(evidence, section, advice)
    _gaps(evidence, section, advice)
    _order(evidence, section, advice)
    for note in notes(subject):
        section.say(evidence.shell.reword(note) if evidence.shell else note, lead="Caution.")
    section.blocks.sort(key=lambda block: block["kind"] != "warning")

    if not subject.table.has_rows:  # these options need them in memory
        advice = Advice(codes=advice.codes)
    opening = (
        "Run this:" if advice != Advice() else "These checks call for no other option. This fit is:"
    )
    section.say(opening, lead="Next.")
    section.code(next_call(subject, advice, evidence.shell))
    return section


def _width(evidence: Evidence, section: Section, advice: Advice) -> None:
    subject = evidence.subject
    size = f"There are {counted(subject.nobs, 'row')} for {len(subject.columns):,} columns."
    if sentence := treatments.shrunk(subject):
        section.say(f"{size} {sentence}", lead="Shrinkage.")
    elif is_wide(subject):
        advice.shrinkage = subject.nobs >= 5
        section.say(
            f"{size} Without shrinkage the largest eigenvalues are then far too large, and the "
            "smallest too small or zero."
            + " This report shrinks the Gini matrix for its distances, and shows the shrunk "
            "correlations beside the others." * advice.shrinkage,
            "warning",
            "Few rows for the columns.",
        )


def _gaps(evidence: Evidence, section: Section, advice: Advice) -> None:
    subject, table = evidence.subject, evidence.subject.table
    if sentence := treatments.imputed(subject):
        gaps = subject.fitted.description.n_imputed
        worst = [k for k in np.argsort(-gaps, kind="stable")[:3] if gaps[k]]
        most = listed([f"{emphasised(evidence.names[k])} ({gaps[k]:,})" for k in worst])
        where = f"{'Most are' if np.count_nonzero(gaps) > 3 else 'The gaps are'} in {most}."
        parts = sentence, where, treatments.costliest_gap(subject)
        section.say(" ".join(filter(None, parts)), lead="Gaps.")
    if not (dropped := table.n_dropped):
        return
    total = dropped + table.n_zero_weight + table.n_kept
    text = f"Of the {total:,} rows, {dropped:,} ({dropped / total:.1%}) had a missing value"
    if table.keeps_gaps:
        section.say(f"{text} in every column, or no weight.", lead="Dropped rows.")
        return
    advice.impute = dropped > _WORTH_IMPUTING * total
    section.say(
        f"{text}. All results describe the complete rows only."
        + " Those may not be typical, and imputation would keep the others." * advice.impute,
        "warning" if advice.impute else "text",
        "Dropped rows.",
    )


def _order(evidence: Evidence, section: Section, advice: Advice) -> None:
    subject = evidence.subject
    if not (sentence := treatments.dependent_rows(subject)):
        return
    if advice.resistant and not evidence.resistant.neighbours_are_alike:
        return  # the outliers stand together in the table, and the other rows are not alike
    advice.hac = True
    if not isinstance(subject.table.index, pd.DatetimeIndex | pd.PeriodIndex):
        sentence += " The next step takes them to be in time order."
    shell = evidence.shell
    section.say(shell.reword(sentence) if shell else sentence, "warning", "Dependent rows.")
