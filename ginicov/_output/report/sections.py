"""The sections after the findings."""

import platform
from collections.abc import Callable
from importlib import import_module

import numpy as np

from ginicov._analyses import PCAResults
from ginicov._data.labels import counted
from ginicov._inference import independence, shape
from ginicov._inference.fitted import Fitted
from ginicov._inference.resampling import Hypothesis, resampling_design
from ginicov._linalg import correlation, pack, scales
from ginicov._output.plots import components as pca_plots
from ginicov._output.plots.classical import short_name
from ginicov._output.plots.contrasts import distances, ellipses
from ginicov._output.plots.matrix import heat_map
from ginicov._output.plots.style import offscreen, percent
from ginicov._output.plots.text import row_name, shorten
from ginicov._output.report.blocks import Section, amount, fixed, listed, name
from ginicov._output.report.evidence import EXPLAINED, OUTLIER_ALPHA, UNLIKE, Evidence
from ginicov._output.summary import facts
from ginicov._output.tables import p_value
from ginicov._version import __version__

_MOST_VARIABLES = 50
_MOST_PAIRS = 28
_MOST_ROWS = 15
_MOST_COMPONENTS = 6
_NAMED = 6  # rows in a plot
_TEST_WORK = 1e10  # products of two numbers
_SIZES = ("No. observations", "No. variables", "Rows ", "Effective")


def _first(count: int, most: int) -> str:
    return f" The first {most} of {count:,} are shown." if count > most else ""


def data(evidence: Evidence, notes: list[str]) -> Section:
    """Say what went in and what was dropped."""
    section, fitted, table = Section("Data"), evidence.fitted, evidence.fitted.table
    found = {key: value for key, value in facts(fitted).items() if key.startswith(_SIZES)}
    kinds = [
        k for k, v in (("sampling", table.weights), ("frequency", table.freq)) if v is not None
    ]
    if kinds:
        found["Weights"] = listed(kinds)
    if table.freq is not None:
        found["Rows before repeats"] = fitted.rows.totals.stored
    section.facts(found)
    if table.formula is not None:
        section.say(table.formula, lead="Formula:")
    for note in notes:
        section.say(note)
    if fitted.rows.in_memory and table.n_dropped:
        dropped, missing = table.dropped_index, table.missing_by_column
        rows = [shorten(row_name(dropped, k), 60) for k in range(min(len(dropped), _MOST_ROWS))]
        rows += [f"{len(dropped) - _MOST_ROWS:,} more"] * (len(dropped) > _MOST_ROWS)
        section.say(f"{listed(rows)}.", lead="Dropped for a missing value:")
        missing = missing.sort_values(ascending=False, kind="stable")
        section.table(
            "Missing values. A row may have several." + _first(len(missing), _MOST_ROWS),
            ["Column", "Missing"],
            ([name(label), f"{count:,}"] for label, count in missing.iloc[:_MOST_ROWS].items()),
        )
    return section


def estimates(evidence: Evidence) -> Section:
    """Give each variable's centre and spread, and the correlations."""
    section, fitted, level = Section("Estimates"), evidence.fitted, percent(1 - evidence.alpha)
    d, interval, classical = fitted.rows.d, f"{level} interval", None
    variables = {"Location": [*map(amount, fitted.location)], "SD": [*map(amount, evidence.sd)]}
    shown = evidence.ranked[:_MOST_PAIRS] if d > 1 else np.empty(0, np.intp)
    pairs = {"Correlation": [fixed(r, 3) for r in pack(evidence.corr)[shown]]}
    with section.optional("Intervals are left out"):
        corr = evidence.elements("corr")
        limits = corr.interval(evidence.alpha)[shown]
        pairs[interval] = [f"{fixed(a, 3)} to {fixed(b, 3)}" for a, b in limits]
        pairs["p-value"] = [p_value(p) for p in corr.p_values()[shown]]
        if fitted.affine:  # otherwise `cov` is not on the scale of the SD
            limits = evidence.elements("cov").interval(evidence.alpha)[pack(np.eye(d)) > 0]
            variables[interval] = [f"{amount(a)} to {amount(b)}" for a, b in np.sqrt(limits)]
    with section.optional("Classical values are left out"):
        other, classical = evidence.robust, evidence.classical
        title, cov = ("Classical", classical) if other is fitted else ("Gini", other.cov)
        variables[f"{title} SD"] = [*map(amount, np.sqrt(cov.diagonal()))]
        pairs[title] = [fixed(r, 3) for r in pack(correlation(cov))[shown]]

    labels = [f"{k + 1}. {label}" for k, label in enumerate(evidence.names[:_MOST_VARIABLES])]
    section.table(
        f"The {short_name(fitted)} location and standard deviation (SD) of each variable."
        + _first(d, _MOST_VARIABLES),
        ["Variable", *variables],
        zip(labels, *variables.values(), strict=False),
    )
    if d > 1:
        section.picture(heat_map(fitted, offscreen), "Blue is positive and red is negative.")
        caption = "Correlations, strongest first." + _first(len(evidence.ranked), _MOST_PAIRS)
        if interval in pairs and d > 2:
            caption += " Each interval and p-value is for its own pair, with no adjustment."
        rows = zip(map(evidence.pair_name, shown), *pairs.values(), strict=True)
        section.table(caption, ["Pair", *pairs], rows)
    with section.optional("The plot of tolerance regions is left out"):
        evidence.rows()
        which = "The pair whose robust and classical correlations differ most. " * (d > 2)
        section.picture(
            ellipses(fitted, offscreen, None, None, OUTLIER_ALPHA, _NAMED),
            f"{which}Each region would hold {percent(1 - OUTLIER_ALPHA)} of clean rows.",
        )
    return section


def tests(evidence: Evidence) -> Section:
    """Test the usual hypotheses on the whole matrix."""
    section, absent, fitted = Section("Tests"), Section(""), evidence.fitted
    chosen: dict[str, tuple[str, Callable[[Fitted], Hypothesis]]] = {
        "independence": ("The variables are independent", _independence)
    }
    if fitted.rows.d > 2:
        chosen["equicorrelation"] = "All correlations are equal", shape.equicorrelation
    if not evidence.standardize:  # equal variances mean nothing in different units
        chosen["sphericity"] = "Equal variances and no correlation", shape.sphericity
    rows = []
    with section.optional("There are no tests"):
        evidence.check_several()
        evidence.check_narrow()
        for key, (null, make) in chosen.items():
            with absent.optional(f"The test of {key} is left out"):
                rows.append([null, *_run(make(fitted), fitted, f"test_{key}()")])
    if rows:
        section.table(
            "A small p-value is evidence against the hypothesis. The test of independence "
            "assumes no particular law and detects correlation only."
            + " The others assume an elliptical law."
            * (len(rows) > 1),
            ["Hypothesis", "Statistic", "df", "p-value", "From"],
            rows,
        )
    section.blocks += absent.blocks
    return section


def _independence(fitted: Fitted) -> Hypothesis:
    return independence.independence(fitted, None)


def _run(hypothesis: Hypothesis, fitted: Fitted, method: str) -> list[str]:
    count = 999
    if hypothesis.form("auto") == "resample":
        n, d = fitted.rows.totals.nobs, fitted.rows.d
        work = n * (resampling_design(fitted.rows).partners or n / 2) * d * (d + 1) / 2
        count = 999 if 999 * work < _TEST_WORK else 199
        if count * work > _TEST_WORK:
            raise ValueError(f"Its resampling would take long, so run {method} yourself.")
    result = hypothesis.run("auto", count, fitted.problem.options.seed)
    source = "chi-squared limit" if result.n_resamples is None else f"{count} resamples"
    least = result.n_resamples is not None and result.pvalue < 1.5 / (count + 1)
    pvalue = "≤" * least + p_value(result.pvalue)
    return [amount(result.statistic), f"{result.df:,}", pvalue, source]


def components(evidence: Evidence) -> Section:
    """Give the principal components."""
    section, fitted = Section("Principal components"), evidence.fitted
    with section.optional("There are no principal components"):
        every, kept, d = evidence.pca, evidence.kept, fitted.rows.d
        shares = every.explained_variance_ratio
        if evidence.standardize:
            basis = (
                f"The standard deviations differ by a factor of over {UNLIKE}, so the variables "
                "are standardised: these are the components of the correlation matrix."
            )
        else:
            why = "A variable has no spread"
            if evidence.sd.min() > 0:
                why = f"The standard deviations are within a factor of {UNLIKE}"
            basis = f"{why}, so the variables keep their units and are not standardised."
        reach = f"The first component holds {shares.iloc[0]:.0%} of the variance"
        if kept > 1:
            reach += f", and it takes {kept} to reach {percent(EXPLAINED)}"
        section.say(f"{basis} {reach}.")

        def first(count: int) -> PCAResults:
            return PCAResults(fitted, min(count, every.n_components), evidence.standardize)

        shown = first(min(max(kept, 2), _MOST_COMPONENTS))
        section.picture(
            pca_plots.scree(first(kept), offscreen), "The share of the variance in each component."
        )
        rows = [
            ["Eigenvalue", *map(amount, shown.eigenvalues)],
            ["Share of the variance", *map("{:.1%}".format, shown.explained_variance_ratio)],
        ]
        loadings = shown.loadings.to_numpy()[:_MOST_VARIABLES]
        rows += [[evidence.names[k], *map(fixed, row)] for k, row in enumerate(loadings)]
        section.table(
            "The leading components and their loadings, which are unit eigenvectors."
            + _first(d, _MOST_VARIABLES),
            ["", *shown.eigenvalues.index],
            rows,
        )
        with section.optional("The plots of the rows are left out"):
            evidence.rows()
            section.picture(
                pca_plots.biplot(first(2), offscreen, None, None, 4),
                "Long arrows at a small angle are correlated variables. A row far along an arrow "
                "is high in that variable.",
            )
            if kept < every.n_components:
                section.picture(
                    pca_plots.outlier_map(first(kept), offscreen, OUTLIER_ALPHA, _NAMED),
                    "Rows to the right are extreme along the components. Rows at the top depart "
                    "from the pattern that the components describe.",
                )
    return section


def outliers(evidence: Evidence) -> Section:
    """Show the distances and list the farthest rows."""
    section = Section("Outliers")
    with section.optional("There is no search for outliers"):
        flagged, robust = evidence.flagged, evidence.robust
        section.say(
            f"A row is flagged if its {short_name(robust)} distance from the centre is one that "
            f"only {percent(OUTLIER_ALPHA)} of the rows would exceed in a {robust.law._label} "
            "sample of this size. Heavy tails and skewness give more flags than that. A flag is "
            "a reason to look at a row; no row was removed for it."
        )
        section.picture(
            distances(robust, offscreen, OUTLIER_ALPHA, _NAMED),
            "Mahalanobis distances, not squared. A row above the horizontal line is flagged.",
        )
        rows = []
        for k in flagged[:_MOST_ROWS]:
            z = (evidence.rows().x[k] - robust.location) / scales(robust.consistent_cov)
            j, pair = np.abs(z).argmax(), evidence.flags[["distance", "cutoff"]].iloc[k] ** 0.5
            value = amount(evidence.rows().x[k, j])
            rows.append(
                [evidence.row_name(k), *map(amount, pair), evidence.names[j], value, fixed(z[j], 1)]
            )
        if rows:
            section.table(
                f"{counted(len(flagged), 'flagged row')}, farthest first."
                + _first(len(flagged), _MOST_ROWS)
                + " A row with no extreme value is unusual in its combination of values.",
                ["Row", "Distance", "Cutoff", "Most extreme in", "Value", "SDs from centre"],
                rows,
            )
    return section


def method(evidence: Evidence) -> Section:
    """Say how the estimates were made, and with what."""
    section, fitted = Section("Method and versions"), evidence.fitted
    equation = fitted.equation
    text = f"The estimator is the {fitted.name} ({type(fitted.model).__name__})."
    if fitted.model._solves and equation.power:
        what = "differences between two rows" if equation.pairwise else "centred rows"
        length = "squared length" if equation.power == 2 else "length"
        metric = " in the metric of the estimate itself" * fitted.affine
        text += (
            f" It averages the outer products of the {what}, each divided by its {length}{metric}."
        )
    text += [
        " A row's influence grows with the square of its distance, so it is not robust.",
        " A row's influence grows with its distance, not with the square as in the sample "
        "covariance. So it resists heavy tails, but one gross outlier can still break it.",
        " The influence of any one row is bounded.",
    ][equation.power]
    section.say(f"{text} Standard deviations are consistent at the {fitted.law._label} law.")
    errors = {
        "sandwich": "are sandwich estimates, which assume no particular law",
        "elliptical": "assume an elliptical law",
        "bootstrap": f"come from {fitted.n_bootstrap} bootstrap resamples",
    }[fitted.error_kind]
    section.say(
        f"Standard errors {errors}. They and the tests take the rows to be independent, which "
        "time series and clustered samples are not. Intervals are approximate, on the log scale "
        "for a variance and on Fisher's z for a correlation; the findings widen them by "
        "Bonferroni's rule."
    )
    found = {key: value for key, value in facts(fitted).items() if not key.startswith(_SIZES)}
    section.facts(found | {"Seed": str(fitted.problem.options.seed)})
    versions = [f"ginicov {__version__}", f"Python {platform.python_version()}"]
    for package in ("NumPy", "SciPy", "pandas", "Matplotlib"):
        versions.append(f"{package} {import_module(package.lower()).__version__}")
    section.say(f"Made with {listed(versions)}.")
    return section
