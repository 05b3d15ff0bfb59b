"""The sections on tests, principal components and outliers."""

from collections.abc import Callable

import numpy as np

from ginicov._analyses.pca import Components
from ginicov._exceptions import NotAvailable
from ginicov._fit.fit import Fit
from ginicov._hypotheses import independence, shape
from ginicov._hypotheses.resampling import Hypothesis, resampling_design
from ginicov._linalg import scales
from ginicov._outliers import flags
from ginicov._output.plots import components as pca_plots
from ginicov._output.plots.classical import short_name
from ginicov._output.plots.contrasts import distances, two_distances
from ginicov._output.plots.style import offscreen, percent
from ginicov._output.report.blocks import (
    MOST_ROWS,
    MOST_VARIABLES,
    NAMED,
    Section,
    amount,
    cut_short,
    fixed,
)
from ginicov._output.report.evidence import EXPLAINED, OUTLIER_ALPHA, UNLIKE, Evidence
from ginicov._output.subject import component_labels
from ginicov._output.tables import p_value

_MOST_COMPONENTS = 6
_RESAMPLES = (999, 199)
_TEST_WORK = 2e10  # products of two numbers


def tests(evidence: Evidence) -> Section:
    """Test the usual hypotheses on the whole matrix."""
    section, absent, fitted = Section("Tests"), Section(""), evidence.fitted
    chosen: dict[str, tuple[str, Callable[[Fit], Hypothesis]]] = {
        "independence": ("The variables are independent", _independence)
    }
    if fitted.d > 2 and not fitted.recipe.shrinks:
        chosen["equicorrelation"] = "All correlations are equal", shape.equicorrelation
    # Equal variances mean nothing in different units.
    if not evidence.standardize and not fitted.recipe.shrinks:
        chosen["sphericity"] = "Equal variances and no correlation", shape.sphericity
    rows = []
    with section.optional("There are no tests"):
        evidence.check_several()
        if not fitted.recipe.shrinks:
            evidence.check_narrow()
        if fitted.recorded is not None:
            evidence.rows()
        if not fitted.recipe.shrinks:
            fitted.uncertainty.check()
        for key, (null, make) in chosen.items():
            with absent.optional(f"The test of {key} is left out"):
                rows.append([null, *_run(make(fitted), fitted, f"test_{key}()")])
    if rows:
        section.table(
            "A small p-value is evidence against the hypothesis. No particular distribution is "
            "assumed. "
            "The test of independence detects correlation only.",
            ["Hypothesis", "Statistic", "df", "p-value", "From"],
            rows,
        )
    section.blocks += absent.blocks
    return section


def _independence(fitted: Fit) -> Hypothesis:
    return independence.independence(fitted, None)


def _run(hypothesis: Hypothesis, fitted: Fit, method: str) -> list[str]:
    count, fewer = _RESAMPLES
    if hypothesis.form("auto") == "resample":
        n, d = fitted.sample.rows.totals.nobs, fitted.d
        pairs = n * (resampling_design(fitted.sample.rows).partners or n / 2) * d * (d + 1) / 2
        work = pairs / 20  # sign flips share one pass, and each permutation has its own
        if method == "test_independence()":
            work = n * d * (50 + min(n, d)) if fitted.recipe.shrinks else pairs
        count = count if count * work < _TEST_WORK / 10 else fewer
        if count * work > _TEST_WORK:
            raise NotAvailable(f"Its resampling would take long, so run {method} yourself.")
    result = hypothesis.run("auto", count, fitted.sample.options.seed)
    source = "the limit distribution" if result.n_resamples is None else f"{count} resamples"
    least = result.n_resamples is not None and result.pvalue < 1.5 / (count + 1)
    pvalue = "≤" * least + p_value(result.pvalue)
    return [amount(result.statistic), f"{result.df:,}", pvalue, source]


def components(evidence: Evidence) -> Section:
    """Give the principal components."""
    section, fitted = Section("Principal components"), evidence.fitted
    with section.optional("There are no principal components"):
        every, kept, d = evidence.pca, evidence.kept, fitted.d
        shares = every.shares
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
        reach = f"The first component holds {shares[0]:.0%} of the variance"
        if kept > 1:
            reach += f", and it takes {kept} to reach {percent(EXPLAINED)}"
        section.say(f"{basis} {reach}.")

        def first(count: int) -> Components:
            return every._replace(kept=min(count, every.kept))

        shown = first(min(max(kept, 2), _MOST_COMPONENTS)).kept
        section.picture(
            pca_plots.scree(first(kept), offscreen), "The share of the variance in each component."
        )
        labels, ratio = component_labels("PC", shown), shares[:shown]
        section.table(
            "The leading components.",
            ["", *labels],
            [
                ["Eigenvalue", *map(amount, every.values[:shown])],
                ["Share of the variance", *map("{:.1%}".format, ratio)],
                ["Cumulative", *map("{:.1%}".format, ratio.cumsum())],
            ],
        )
        loadings = every.vectors[:MOST_VARIABLES, :shown]
        section.table(
            "The loadings, which are unit eigenvectors." + cut_short(d, MOST_VARIABLES),
            ["Variable", *labels],
            ([evidence.names[k], *map(fixed, row)] for k, row in enumerate(loadings)),
        )
        with section.optional("The plots of the rows are left out"):
            evidence.rows()
            section.picture(
                pca_plots.biplot(evidence.subject, first(2), offscreen, None, None, 4),
                "Long arrows at a small angle are correlated variables. A row far along an arrow "
                "is high in that variable.",
            )
            if kept < every.kept:
                section.picture(
                    pca_plots.outlier_map(
                        evidence.subject, first(kept), offscreen, OUTLIER_ALPHA, NAMED
                    ),
                    "Rows to the right are extreme along the components. Rows at the top depart "
                    "from the pattern that the components describe.",
                )
    return section


def _distances(evidence: Evidence, section: Section) -> None:
    subject, judge = evidence.subject, evidence.judge
    caption = "Mahalanobis distances, not squared. A row above the horizontal line is flagged."
    if judge.row_weights is None:
        section.picture(distances(subject, offscreen, OUTLIER_ALPHA, NAMED), caption)
        return
    try:
        other = evidence.unresisting
        across, name = flags.outliers(other, OUTLIER_ALPHA), short_name(other, capital=True)
        caption += " One that is also left of the vertical line hides if no row is set aside."
    except NotAvailable:
        across, name = None, ""
    names = name, short_name(judge, capital=True)
    figure = two_distances(subject, offscreen, across, evidence.flags, names, OUTLIER_ALPHA, NAMED)
    section.picture(figure, caption)


def outliers(evidence: Evidence) -> Section:
    """Show the distances and list the farthest rows."""
    section = Section("Outliers")
    with section.optional("There is no search for outliers"):
        flagged, robust = evidence.flagged, evidence.judge
        section.say(
            f"A row is flagged if its {short_name(robust)} distance from the centre is one that "
            f"only {percent(OUTLIER_ALPHA)} of the rows would exceed in a "
            f"{robust.reference._label} "
            "sample of this size. Heavy tails and skewness give more flags than that. A flag is "
            "a reason to look at a row, and no proof of an error."
        )
        _distances(evidence, section)
        rows, sd = [], scales(robust.scatter.consistent_cov)
        for k in flagged[:MOST_ROWS]:
            z = (evidence.rows().x[k] - robust.location) / sd
            j = np.nanargmax(np.abs(z))
            pair = np.sqrt([evidence.flags.distance[k], evidence.flags.cutoff[k]])
            value = amount(evidence.rows().x[k, j])
            rows.append(
                [evidence.row_name(k), *map(amount, pair), evidence.names[j], value, fixed(z[j], 1)]
            )
        if rows:
            section.table(
                "The flagged rows, farthest first."
                + cut_short(len(flagged), MOST_ROWS)
                + " A row with no extreme value is unusual in its combination of values.",
                ["Row", "Distance", "Cutoff", "Most extreme in", "Value", "SDs from centre"],
                rows,
            )
    return section
