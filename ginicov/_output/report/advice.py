"""The advice to the analyst: a known group first, then transformations, then gross errors."""

from ginicov._data.ladder import LOG, ROOT
from ginicov._output.report.blocks import Section, coefficients
from ginicov._output.report.evidence import Evidence
from ginicov._output.report.naming import alike, column_name
from ginicov._output.report.next_call import Shell, next_call
from ginicov._output.summaries.scatter import heavy_tails
from ginicov._output.summaries.treatments import dependent_rows


def advice(evidence: Evidence, shell: Shell | None) -> Section:
    """Return the section, which ends with the call that follows the advice."""
    section, subject, found = Section("Advice to the analyst"), evidence.subject, evidence.diagnosis

    def say(lead: str, text: str) -> None:
        section.say(shell.reword(text) if shell else text, lead=lead)

    if subject.table.missing_codes:
        say("Check the codes.", "If they stand for missing values, treat them as missing.")
    if odd := list(found.not_measured):
        what = "a label or a date" if len(odd) == 1 else "labels or dates"
        say("Check the variables.", f"{evidence.named(odd)} may be {what}, and best left out.")
    if found.grouping is not None:
        say(
            "Consider the groups.",
            f"Analysing within the groups of {column_name(found.grouping.column.label)} changes "
            "the question: it gives the correlations within the groups, and not over all the rows.",
        )
    for rung in (LOG, ROOT):
        if columns := [j for j, each in found.transforms.items() if each.name == rung.name]:
            skewed = (
                "is skewed to the right, and its"
                if len(columns) == 1
                else "are skewed to the right, and their"
            )
            is_closer = f"{rung.name} is" if len(columns) == 1 else f"{rung.name}s are"
            say(
                f"Consider the {rung.name}.",
                f"{evidence.named(columns)} {skewed} {is_closer} closer to normal.",
            )
    if found.gross is not None:
        say("Check the far rows.", _gross(evidence))
    else:
        with section.optional(None):
            if evidence.shift is not None:
                say(
                    "Check the flagged rows.",
                    "They change an estimate. If in doubt, give results with and without them.",
                )
    if (relation := evidence.determined) is not None:
        column = evidence.named([relation.column])
        say(
            "Check for a derived variable.",
            f"If {column} is computed from the others, or they from it, leave one out.",
        )
    if found.impute:
        say("Consider imputation.", "It would keep the rows that were dropped for a missing value.")
    if found.shrink:
        say("Consider shrinkage.", "It corrects the eigenvalues when rows are few for the columns.")
    if (rows := found.dependence) is not None:
        say(
            "Allow for dependence.",
            f"Rows that {alike(rows)} are alike. Allowing for that makes some standard errors "
            f"about {rows.design_effect**0.5:.1f} times as large."
            + " Sort the rows by date first."
            * (rows.order is not None),
        )
    elif found.trends is None and not found.distorted and (neighbours := dependent_rows(subject)):
        say(
            "Check the order of the rows.",
            f"{neighbours} If the table is only sorted, ignore this.",
        )
    if found.trends is not None:
        say(
            "Consider differences or returns.",
            "If the rows are times, analyse the changes of the series that drift: their "
            "differences, or for prices their returns. Compute them first, and fit those.",
        )
    if found.shared_trend is not None:
        say(
            "Consider adjusting for time.",
            "A trend over time changes the correlations. To leave it out, make the time a "
            "covariate in a two-sided formula.",
        )
    if not subject.fitted.converged:
        say("Let it converge.", "The iteration stopped too soon. Raise maxiter.")
    if not (found.transforms or found.gross or subject.table.missing_codes) and heavy_tails(
        subject
    ):
        say(
            "Consider another estimator.", "The tails are very heavy. DuembgenCov needs no moments."
        )

    call, changed = next_call(subject, found, shell)
    if changed:
        section.say("Run this to fit as advised:", lead="Next.")
    else:
        section.say("This fit is:" if section.blocks else f"{_checked(evidence)} This fit is:")
    section.code(call)
    return section


def _checked(evidence: Evidence) -> str:
    if not len(evidence.diagnosis.rows):
        return "The data were not checked, since their rows are not at hand or have many columns."
    groups = "groups that change a correlation, " * (evidence.fitted.d > 1)
    return (
        f"The automatic checks suggest no other option. They look for {groups}skewness, gross "
        "errors, missing values and dependent rows, and can miss any of these."
    )


def _gross(evidence: Evidence) -> str:
    gross = evidence.diagnosis.gross
    assert gross is not None
    if evidence.diagnosis.distorted:
        text = "The findings say what they change."
    else:
        names = evidence.named(gross.columns)
        change = f"spread of {names} by a factor of {gross.before / gross.after:.1f}"
        if len(gross.columns) == 2:
            before, after = coefficients(gross.before, gross.after)
            change = f"correlation of {names} from {after} to {before}"
        text = f"After those steps some rows still lie apart, and they change the {change}."
    if gross.are_few:
        return f"{text} If they are mistakes, correct them or set them aside."
    return (
        f"{text} Look for a column that tells those rows from the others. If they do not belong "
        "in the data, pass resistant='gross'."
    )
