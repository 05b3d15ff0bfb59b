"""The sections on tests, principal components and outliers."""

from collections.abc import Callable

import numpy as np

from ginicov._exceptions import NotAvailable, held_warnings
from ginicov._fit.fit import Fit
from ginicov._hypotheses import independence, shape
from ginicov._hypotheses.resampling import Hypothesis, resampling_design
from ginicov._output.loadings import by_main_loading
from ginicov._output.report.blocks import (
    MOST_ROWS,
    MOST_VARIABLES,
    Section,
    amount,
    cut_short,
    fixed,
    name,
    roughly,
)
from ginicov._output.report.evidence import Evidence
from ginicov._output.report.naming import without_code
from ginicov._output.subject import component_labels
from ginicov._output.tables import p_value

_UNLIKE = 2  # standard deviations further apart than this factor suggest different units
_MOST_COMPONENTS = 6
_RESAMPLES = (999, 199)
_TEST_WORK = 2e10  # products of two numbers


def tests(evidence: Evidence, with_advice: bool) -> Section:
    """Test the usual hypotheses on the whole matrix."""
    section, absent, fitted = Section("Tests"), Section(""), evidence.fitted
    chosen: dict[str, tuple[str, Callable[[Fit], Hypothesis]]] = {
        "independence": ("The variables are independent", _independence)
    }
    if fitted.d > 2 and not fitted.recipe.shrinks:
        chosen["equicorrelation"] = "All correlations are equal", shape.equicorrelation
    # Equal variances mean nothing in different units.
    if evidence.sd.max() <= _UNLIKE * evidence.sd.min() and not fitted.recipe.shrinks:
        chosen["sphericity"] = "Equal variances and no correlation", shape.sphericity
    rows = []
    with section.optional(None if fitted.d == 1 else "There are no tests"):
        evidence.check_several()
        if not fitted.recipe.shrinks:
            evidence.check_narrow()
        if fitted.recorded is not None:
            evidence.rows()
        if not fitted.recipe.shrinks:
            fitted.uncertainty.check()
        for key, (null, make) in chosen.items():
            with absent.optional(f"The test of {key} is left out"), held_warnings() as held:
                rows.append([null, *_run(make(fitted), fitted, f"test_{key}()")])
            if held:
                reason = f" {held[0]}" * with_advice
                absent.say(f"Take the test of {key} as a rough guide for these data.{reason}")
    if rows:
        section.table(
            "A small p-value is evidence against the hypothesis. No particular distribution is "
            "assumed. "
            "The test of independence detects correlation only."
            + " It combines all the pairs, so it can be clear when no single pair is."
            * (fitted.d > 2),
            ["Hypothesis", "p-value", "From"],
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
            raise NotAvailable("Its resampling would take long.")
    result = hypothesis.run("auto", count, fitted.sample.options.seed)
    source = "a large-sample formula" if result.n_resamples is None else f"{count} resamples"
    least = result.n_resamples is not None and result.pvalue < 1.5 / (count + 1)
    pvalue = "≤" * least + p_value(result.pvalue)
    return [pvalue, source]


def components(evidence: Evidence) -> Section:
    """Give the loadings of the components that are kept."""
    section = Section("Principal components")
    with section.optional(None):
        kept, shares = evidence.retained.kept, evidence.pca.shares
        if not kept:
            return section
        loadings = evidence.loadings[:, : min(kept, _MOST_COMPONENTS)]
        order, labels = by_main_loading(loadings), component_labels("PC", loadings.shape[1])
        if len(order) > MOST_VARIABLES:  # those that the components describe best
            best = np.argsort(-np.abs(loadings).max(axis=1), kind="stable")[:MOST_VARIABLES]
            order = order[np.isin(order, best)]
        section.table(
            "The correlation of each variable with each component. The variables are sorted by "
            "the component that they follow most closely."
            + " These are the components with a variance over 1, which chance alone can give."
            * (evidence.retained.n_resamples is None)
            + f" The first {len(labels)} of {kept:,} components are shown." * (kept > len(labels))
            + f" Only the {len(order)} closest variables are shown." * (len(order) < len(loadings)),
            ["Variable", *labels],
            [
                *([evidence.names[k], *map(fixed, loadings[k])] for k in order),
                ["Share of the variance", *map("{:.1%}".format, shares[: len(labels)])],
            ],
        )
    return section


def outliers(evidence: Evidence) -> Section:
    """List the flagged rows, each with its odd value and what was expected there."""
    section, table = Section("Flagged rows"), evidence.subject.table
    with section.optional(None):
        found, flagged = evidence.explanation, evidence.flagged
        if not len(flagged):
            return section
        section.say(
            "A flag is a reason to look at a row, and no proof of a mistake."
            + (
                " The table gives the value that fits the rest of its row least, and a "
                "linear prediction of it. A row may have several suspicious values, and the "
                "prediction uses none of them, so it may rest on few values or none. A mistake "
                "may lie in another value than the one shown."
            )
            * (evidence.fitted.d > 1)
            + " Rows are numbered from 0." * evidence.counts_from_zero
        )
        inverses, weights = table.inverses(), evidence.fitted.row_weights
        rows = [
            [
                evidence.row_name(k),
                fixed(np.sqrt(found.flags.distance[k] / found.flags.cutoff[k])),
                name(without_code(inverses[found.worst[k]].column)),
                amount(found.observed[k], exact=True),
                roughly(found.expected[k], found.observed[k]),
                fixed(found.residual[k], 1),
                *([] if weights is None else ["yes" if weights[k] == 0 else "no"]),
            ]
            for k in flagged[:MOST_ROWS]
        ]
        header = ["Row", "Relative distance", "Variable", "Value", "Predicted", "Difference"]
        section.table(
            "The most unusual first." + cut_short(len(flagged), MOST_ROWS) + " The difference is "
            "in units of the usual error of such a prediction, on the scale that was analysed.",
            header + ["Set aside"] * (weights is not None),
            rows,
        )
    return section
