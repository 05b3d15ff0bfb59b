"""The summary of a factor analysis."""

import pandas as pd

from ginicov._analyses.factor.extraction import LEAST_ML_UNIQUENESS
from ginicov._analyses.factor.model import Factors, model_df
from ginicov._analyses.factor.number import goodness_of_fit
from ginicov._analyses.factor.rotation import OBLIQUE
from ginicov._data import name_list
from ginicov._output.subject import Subject, component_labels
from ginicov._output.summaries.parts import (
    add_loadings,
    add_tests,
    add_variables,
    check_quick,
    optional,
    start,
)
from ginicov._output.tables import Summary, three_decimals


def summarize(subject: Subject, factors: Factors) -> Summary:
    """Return the loadings, the communalities and any correlations of the factors."""
    (d, count), shared = factors.loadings.shape, factors.communality
    labels, likelihood = component_labels("F", count), factors.method == "ml"
    facts = {"Factors": count, "Method": "maximum likelihood" if likelihood else "principal axes"}
    facts["Rotation"] = factors.rotation or "none"
    if factors.rotation:
        facts["Kaiser's normalisation"] = "yes" if factors.normalized else "no"
    summary = start(subject, "Factor analysis", facts | {"Variance explained": shared.mean()})
    loadings = pd.DataFrame(factors.loadings, subject.columns, labels)
    add_loadings(summary, loadings.assign(communality=shared, uniqueness=1 - shared), count)
    if factors.rotation in OBLIQUE:
        add_variables(
            summary,
            "Correlations of the factors",
            pd.DataFrame(factors.phi, labels, labels),
            three_decimals,
        )
    if likelihood:
        with optional(summary, "The figures of the test of fit"):
            check_quick(subject, "test_fit()")
            test = goodness_of_fit(subject.fitted, factors)
            row = {"statistic": test.statistic, "df": test.df, "pvalue": test.pvalue}
            add_tests(summary, "Test of fit", pd.DataFrame(row, [f"H0: {test.null}"]))
    if not factors.converged:
        summary.add_text("The communalities did not converge. Raise maxiter.")
    if model_df(d, count) < 0:
        summary.add_text("The model has more parameters than there are correlations.")
    if (improper := 1 - shared <= likelihood * LEAST_ML_UNIQUENESS * 1.001).any():
        names = name_list(subject.columns[improper])
        summary.add_text(f"Heywood case: no positive uniqueness for {names}.")
    return summary
