"""The sections on the data, the estimates and any regression."""

import numpy as np
from scipy import special

from ginicov._data import name_list
from ginicov._data.labels import counted
from ginicov._linalg import correlation, pack
from ginicov._output.plots.classical import is_classical
from ginicov._output.plots.matrix import heat_map
from ginicov._output.plots.style import offscreen, percent
from ginicov._output.plots.text import row_name, shorten
from ginicov._output.report.blocks import (
    MOST_ROWS,
    MOST_VARIABLES,
    Section,
    amount,
    cut_short,
    emphasised,
    fixed,
    listed,
    name,
)
from ginicov._output.report.evidence import Evidence
from ginicov._output.report.naming import (
    alike,
    column_name,
    group_name,
    unused_columns,
    without_code,
)
from ginicov._output.summaries import treatments
from ginicov._output.summaries.scatter import facts, heavy_tails
from ginicov._output.tables import p_value
from ginicov._variance.partial import partial_correlation

_MOST_PAIRS, _MOST_GROUPS, _MOST_COEFFICIENTS = 15, 6, 40
_SIZES = {
    "No. observations": "Rows",
    "No. variables": "Variables",
    "No. groups": "Groups",
    "Clusters": "Clusters",
    "Rows with zero weight": "Rows with zero weight",
    "Effective sample size": "Effective number of rows",
}


def data(evidence: Evidence, notes: list[str]) -> Section:
    """Say what went in, what was done to it, and what a reader should bear in mind."""
    section, subject, table = Section("The data"), evidence.subject, evidence.shown.table
    known = facts(subject)
    found = {title: known[key] for key, title in _SIZES.items() if key in known}
    if table.freq is not None:
        found["Rows before repeats"] = table.n_kept
    section.facts(found)
    for note in notes:
        section.say(note)
    if subject.call.cov_type == "cluster" and "groups" in subject.call.named:
        clusters = column_name(subject.call.named["groups"])
        section.say(
            f"The intervals allow rows with the same {clusters} to be alike.", lead="Clusters."
        )
    if unused := unused_columns(subject):
        section.say(f"{listed([*map(column_name, unused)], MOST_ROWS)}.", lead="Not analysed:")
    if dropped := table.n_dropped:
        total = dropped + table.n_zero_weight + table.n_kept
        text = f"{dropped:,} of the {total:,} rows given ({dropped / total:.1%})"
        if table.has_rows and dropped <= MOST_ROWS:
            names = [shorten(row_name(table.dropped_index, k), 60) for k in range(dropped)]
            text = f"{listed(names)}. That is {text}"
        typical = " The complete rows may not be typical." * evidence.diagnosis.impute
        lead = "Dropped for a missing value:"
        if table.keeps_missing:
            needs = table.grouping, table.covariates, table.weights, table.freq
            other = ", or lack a group, covariate or weight" * any(
                part is not None for part in needs
            )
            lead, typical = "Dropped:", f" Such rows are empty in every variable{other}."
        section.say(f"{text}.{typical}", lead=lead)
    if imputed := treatments.imputed(subject):
        section.say(imputed, lead="Imputation.")
    if evidence.fitted.recipe.shrinks:
        section.say(
            "The correlations are shrunk as a whole, towards those of uncorrelated variables. This "
            "steadies them when the rows are few. It is a deliberate bias, with no intervals.",
            lead="Shrinkage.",
        )
    if evidence.fitted.recipe.sets_aside and (count := evidence.fitted.description.n_set_aside):
        rows = f"{counted(count, 'far row')} ({count / subject.nobs:.1%})"
        section.say(f"The estimates give no weight to {rows}.", lead="Rows set aside.")
    for caution in _cautions(evidence):
        section.say(caution, lead="Caution.")
    if len(missing := table.missing_by_column.sort_values(ascending=False, kind="stable")):
        section.table(
            "Missing values, counting those of any dropped rows. A row may have several."
            + cut_short(len(missing), MOST_ROWS),
            ["Column", "Missing"],
            ([name(label), f"{count:,}"] for label, count in missing.iloc[:MOST_ROWS].items()),
        )
    return section


def _cautions(evidence: Evidence) -> list[str]:
    """Return the limits of the estimates, in words that need no knowledge of the program."""
    fitted, found, cautions = evidence.fitted, evidence.diagnosis, []
    if not fitted.converged:
        cautions.append("The computation did not converge, so the figures may be inaccurate.")
    if (constant := fitted.cov.diagonal() == 0).any():
        names = name_list(evidence.shown.columns[constant])
        cautions.append(f"There is no spread in {names}, whose correlations are shown as 0.")
    if not fitted.affine:
        cautions.append("This estimator's correlations change with the variables' units.")
    if odd := list(found.not_measured):
        cautions.append(
            f"The variables include {evidence.named(odd)}, which may not measure anything."
        )
    if found.shrink:
        cautions.append("The rows are few for this many variables, so the components are unstable.")
    if (rows := found.dependence) is not None:
        cautions.append(
            f"Rows that {alike(rows)} are alike, so the intervals are probably too narrow, and"
            " the p-values too small."
        )
    if evidence.has_intervals and heavy_tails(evidence.subject):
        cautions.append("A few values are so extreme that the intervals may not be reliable.")
    return cautions


def estimates(evidence: Evidence) -> Section:
    """Give each variable's centre and spread, and the correlations."""
    section = Section("Estimates")
    _variables(evidence, section)
    _group_centres(evidence, section)
    if evidence.fitted.d > 2:
        figure = heat_map(evidence.shown, offscreen)
        section.picture(figure, "Blue is positive and red is negative.")
    if evidence.fitted.d > 1:
        _pairs(evidence, section)
    with section.optional(None if evidence.fitted.recipe.shrinks else "There are no intervals"):
        evidence.elements("corr")
    return section


def _variables(evidence: Evidence, section: Section) -> None:
    fitted, sd = evidence.fitted, evidence.sd
    is_robust, scope = not is_classical(fitted), evidence.scope
    table = {} if fitted.centres is not None else {"Centre": map(amount, fitted.location, sd)}
    table["Robust SD" if is_robust else "SD"] = map(amount, sd)
    if evidence.has_intervals and fitted.affine:  # otherwise `cov` is not on the scale of the SD
        limits = np.sqrt(
            evidence.elements("cov").interval(evidence.alpha)[pack(np.eye(fitted.d)) > 0]
        )
        texts = [f"{amount(a, s)} to {amount(b, s)}" for (a, b), s in zip(limits, sd, strict=True)]
        table[f"{percent(1 - evidence.alpha)} interval"] = map(str, texts)
    with section.optional(None):
        title, cov = evidence.comparison
        if evidence.normal:
            table["Gini SD" if title == "Gini" else "Ordinary SD"] = map(
                amount, np.sqrt(cov.diagonal()), sd
            )
    caption = f"The standard deviation (SD) of each variable{scope and ', '}{scope}."
    if not evidence.normal:
        caption += f" It is the scale of a {fitted.reference._label} distribution."
    elif is_robust:
        caption += (
            " The robust SD matches the ordinary one for normal data. It is smaller for long "
            "tails, and can be larger for short tails, "
            "0/1 values or closely related variables."
        )
    if "Centre" in table and (fitted.equation.power or not fitted.estimator.solves):
        caption += " The centre is a kind of median, so it can differ from the mean."
    rows = zip(evidence.names[:MOST_VARIABLES], *table.values(), strict=False)
    section.table(caption + cut_short(fitted.d, MOST_VARIABLES), ["Variable", *table], rows)


def _group_centres(evidence: Evidence, section: Section) -> None:
    centres, grouping = evidence.fitted.centres, evidence.subject.table.grouping
    if centres is None or grouping is None or grouping.n_withheld or grouping.count > _MOST_GROUPS:
        return
    rows = zip(evidence.names[:MOST_VARIABLES], centres.locations.T, evidence.sd, strict=False)
    section.table(
        f"The centre of each group of {emphasised(name(grouping.name))}.",
        ["Variable", *(group_name(grouping.name, label) for label in grouping.labels)],
        ([label, *(amount(value, sd) for value in values)] for label, values, sd in rows),
    )


def _pairs(evidence: Evidence, section: Section) -> None:
    shown = evidence.ranked[:_MOST_PAIRS]
    table = {"Correlation": [fixed(r, 3) for r in pack(evidence.corr)[shown]]}
    caption = "The correlations, strongest first." + cut_short(len(evidence.ranked), _MOST_PAIRS)
    if evidence.has_intervals:
        corr = evidence.elements("corr")
        limits = corr.interval(evidence.alpha)[shown]
        table[f"{percent(1 - evidence.alpha)} interval"] = [
            f"{fixed(a, 3)} to {fixed(b, 3)}" for a, b in limits
        ]
        table["p-value"] = [p_value(p) for p in corr.p_values()[shown]]
        caption += " Each interval and p-value is for its own pair alone." * (len(shown) > 1)
    with section.optional(None):
        title, cov = evidence.comparison
        table[title] = [fixed(r, 3) for r in pack(correlation(cov))[shown]]
        caption += " Pearson's is the ordinary correlation." * (title == "Pearson")
        caption += f" Both are {evidence.scope}." * bool(evidence.scope)
    if evidence.fitted.affine and evidence.fitted.d > 2 and not evidence.diagnosis.shrink:
        with section.optional(None):
            partial = pack(partial_correlation(evidence.fitted.scatter))
            table["Partial"] = [fixed(r, 3) for r in partial[shown]]
            caption += " The partial correlation holds all the other variables fixed."
    pairs = (evidence.named(evidence.pair(place)) for place in shown)
    section.table(caption, ["Pair", *table], zip(pairs, *table.values(), strict=True))


def regression(evidence: Evidence) -> Section:
    """Give the slopes of an adjusted fit. Any other fit has an empty section."""
    section, fitted = Section("Regression"), evidence.fitted
    if (covariates := evidence.subject.table.covariates) is None:
        return section
    terms = [name(without_code(label)) for label in covariates.columns]
    slopes = fitted.coefficients[-len(terms) :].T.ravel()
    table = {"Covariate": terms * fitted.d, "Slope": [*map(amount, slopes.tolist())]}
    with section.optional("The slopes have no intervals"):
        errors = fitted.coefficient_errors
        se, df = (
            np.broadcast_to(part, errors.values.shape)[-len(terms) :].T.ravel()
            for part in (errors.values, errors.df)
        )
        half = -special.stdtrit(df, evidence.alpha / 2) * se
        table["Slope"] = [*map(amount, slopes.tolist(), half)]
        table[f"{percent(1 - evidence.alpha)} interval"] = [
            f"{amount(b - h, h)} to {amount(b + h, h)}" for b, h in zip(slopes, half, strict=True)
        ]
        with np.errstate(divide="ignore", invalid="ignore"):
            table["p-value"] = [*map(p_value, 2 * special.stdtr(df, -np.abs(slopes / se)))]
    variables = np.repeat(evidence.names, len(terms))[:_MOST_COEFFICIENTS]
    section.table(
        "The change in each variable that goes with one more unit of a covariate, the others "
        "being equal." + cut_short(len(slopes), _MOST_COEFFICIENTS),
        ["Variable", *table],
        zip(variables, *table.values(), strict=False),
    )
    return section
