"""The sections on the data, the estimates and the method."""

import platform
from importlib import import_module

import numpy as np

from ginicov._linalg import correlation, pack
from ginicov._output.plots.classical import short_name
from ginicov._output.plots.contrasts import ellipses
from ginicov._output.plots.matrix import heat_map
from ginicov._output.plots.style import offscreen, percent
from ginicov._output.plots.text import row_name, shorten
from ginicov._output.report.blocks import (
    MOST_ROWS,
    MOST_VARIABLES,
    NAMED,
    Section,
    amount,
    cut_short,
    fixed,
    listed,
    name,
)
from ginicov._output.report.companions import is_wide
from ginicov._output.report.evidence import OUTLIER_ALPHA, Evidence
from ginicov._output.summaries.scatter import facts
from ginicov._output.tables import p_value
from ginicov._version import __version__

_MOST_PAIRS = 28
_SIZES = ("No. observations", "No. variables", "Rows ", "Cells ", "Effective", "Clusters")


def data(evidence: Evidence, notes: list[str]) -> Section:
    """Say what went in and what was dropped."""
    section, table = Section("Rows and columns"), evidence.subject.table
    found = {key: value for key, value in facts(evidence.subject).items() if key.startswith(_SIZES)}
    kinds = [
        k for k, v in (("sampling", table.weights), ("frequency", table.freq)) if v is not None
    ]
    if kinds:
        found["Weights"] = listed(kinds)
    if table.freq is not None:
        found["Rows before repeats"] = table.n_kept
    section.facts(found)
    if table.formula is not None:
        section.say(table.formula, lead="Formula:")
    for note in notes:
        section.say(note)
    if table.has_rows and table.n_dropped:
        dropped = table.dropped_index
        rows = [shorten(row_name(dropped, k), 60) for k in range(min(len(dropped), MOST_ROWS))]
        rows += [f"{len(dropped) - MOST_ROWS:,} more"] * (len(dropped) > MOST_ROWS)
        section.say(f"{listed(rows)}.", lead="Dropped for a missing value:")
    if len(missing := table.missing_by_column.sort_values(ascending=False, kind="stable")):
        section.table(
            "Missing values. A row may have several." + cut_short(len(missing), MOST_ROWS),
            ["Column", "Missing"],
            ([name(label), f"{count:,}"] for label, count in missing.iloc[:MOST_ROWS].items()),
        )
    return section


def estimates(evidence: Evidence) -> Section:
    """Give each variable's centre and spread, and the correlations."""
    section, fitted, level = Section("Estimates"), evidence.fitted, percent(1 - evidence.alpha)
    d, interval = fitted.d, f"{level} interval"
    variables = {"Location": [*map(amount, fitted.location)], "SD": [*map(amount, evidence.sd)]}
    shown = evidence.ranked[:_MOST_PAIRS] if d > 1 else np.empty(0, np.intp)
    pairs = {"Estimate": [fixed(r, 3) for r in pack(evidence.corr)[shown]]}
    with section.optional("Intervals are left out"):
        corr = evidence.elements("corr")
        limits = corr.interval(evidence.alpha)[shown]
        pairs[interval] = [f"{fixed(a, 3)} to {fixed(b, 3)}" for a, b in limits]
        pairs["p-value"] = [p_value(p) for p in corr.p_values()[shown]]
        if fitted.affine:  # otherwise `cov` is not on the scale of the SD
            limits = evidence.elements("cov").interval(evidence.alpha)[pack(np.eye(d)) > 0]
            variables[f"{interval} of SD"] = [
                f"{amount(a)} to {amount(b)}" for a, b in np.sqrt(limits)
            ]
    if is_wide(evidence.subject) and not evidence.subject.fitted.recipe.shrinks:
        with section.optional("Shrunk values are left out"):
            shrunk = evidence.unresisting.cov
            pairs["Shrunk"] = [fixed(r, 3) for r in pack(correlation(shrunk))[shown]]
    with section.optional("Classical values are left out"):
        other = evidence.robust
        title, cov = ("Classical", evidence.classical) if other is fitted else ("Robust", other.cov)
        if evidence.normal:
            variables[f"{title} SD"] = [*map(amount, np.sqrt(cov.diagonal()))]
        pairs[title] = [fixed(r, 3) for r in pack(correlation(cov))[shown]]

    labels = [f"{k + 1}. {label}" for k, label in enumerate(evidence.names[:MOST_VARIABLES])]
    section.table(
        f"The {short_name(fitted)} location and standard deviation (SD) of each variable."
        + f" The SD is the scale of a {fitted.reference._label} distribution."
        * (not evidence.normal)
        + cut_short(d, MOST_VARIABLES),
        ["Variable", *variables],
        zip(labels, *variables.values(), strict=False),
    )
    if d > 1:
        section.picture(
            heat_map(evidence.subject, offscreen), "Blue is positive and red is negative."
        )
        caption = "Correlations, strongest first." + cut_short(len(evidence.ranked), _MOST_PAIRS)
        if interval in pairs and d > 2:
            caption += " Each interval and p-value is for its own pair, with no adjustment."
        rows = zip(map(evidence.pair_name, shown), *pairs.values(), strict=True)
        section.table(caption, ["Pair", *pairs], rows)
    with section.optional("The plot of tolerance regions is left out"):
        evidence.rows()
        which = "The pair whose robust and classical correlations differ most. " * (d > 2)
        section.picture(
            ellipses(evidence.subject, offscreen, None, None, OUTLIER_ALPHA, NAMED),
            f"{which}Each region would hold {percent(1 - OUTLIER_ALPHA)} of clean rows.",
        )
    return section


def method(evidence: Evidence) -> Section:
    """Say how the estimates were made, and with what."""
    section, fitted = Section("Method and versions"), evidence.fitted
    equation = fitted.equation
    text = f"The estimator is the {fitted.recipe.name} ({evidence.subject.call.model})."
    if fitted.estimator.solves and equation.power:
        what = "differences between two rows" if equation.pairwise else "centred rows"
        length = "squared length" if equation.power == 2 else "length"
        metric = " in the metric of the estimate itself" * fitted.affine
        text += (
            f" It averages the outer products of the {what}, each divided by its {length}{metric}."
        )
    if evidence.subject.fitted.recipe.sets_aside:
        text += " Rows that a search finds far from the bulk, alone or in groups, get no weight."
    else:
        text += [
            " A row's influence grows with the square of its distance, so it is not robust.",
            " A row's influence grows with its distance, not with the square as in the sample "
            "covariance. So it resists heavy tails, but one gross outlier can still break it.",
            " The influence of any one row is bounded.",
        ][equation.power]
    section.say(
        f"{text} Standard deviations are consistent at the {fitted.reference._label} distribution."
    )
    independent = (
        ". They and the tests take the rows to be independent, which time series and clustered "
        "samples are not"
    )
    errors = {
        "sandwich": f"are sandwich estimates, which assume no particular distribution{independent}",
        "elliptical": f"assume an elliptical distribution{independent}",
        "bootstrap": f"come from {fitted.recipe.n_bootstrap} bootstrap resamples{independent}",
        "cluster": "and tests let the rows of a cluster depend on each other",
        "HAC": "and tests let rows that are near in time depend on each other",
    }.get(evidence.subject.fitted.uncertainty.kind)
    if errors:
        section.say(
            f"Standard errors {errors}. Intervals are approximate, on the log scale for a variance "
            "and on Fisher's z for a correlation; the findings widen them by Bonferroni's rule."
        )
    found = {
        key: value for key, value in facts(evidence.subject).items() if not key.startswith(_SIZES)
    }
    section.facts(found | {"Seed": str(fitted.sample.options.seed)})
    versions = [f"ginicov {__version__}", f"Python {platform.python_version()}"]
    for package in ("NumPy", "SciPy", "pandas", "Matplotlib"):
        versions.append(f"{package} {import_module(package.lower()).__version__}")
    section.say(f"Made with {listed(versions)}.")
    return section
