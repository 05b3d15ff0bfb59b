"""The summary of a factor analysis."""

import pandas as pd

from ginicov._analyses.factor import _OBLIQUE, Factors
from ginicov._data import name_list
from ginicov._output.subject import Subject, component_labels
from ginicov._output.summaries.parts import add_variables, start
from ginicov._output.tables import Summary


def summarize(subject: Subject, factors: Factors) -> Summary:
    """Return the loadings, the communalities and any correlations of the factors."""
    (d, count), shared = factors.loadings.shape, factors.communality
    labels, facts = (
        component_labels("F", count),
        {"Factors": count, "Rotation": factors.rotation or "none"},
    )
    summary = start(subject, "Factor analysis", facts | {"Variance explained": shared.mean()})
    loadings = pd.DataFrame(factors.loadings, subject.columns, labels)
    add_variables(summary, "Loadings", loadings.assign(communality=shared, uniqueness=1 - shared))
    if factors.rotation in _OBLIQUE:
        add_variables(
            summary, "Correlations of the factors", pd.DataFrame(factors.phi, labels, labels)
        )
    if not factors.converged:
        summary.add_text("The communalities did not converge. Raise maxiter.")
    if (d - count) ** 2 < d + count:
        summary.add_text("The model has more parameters than there are correlations.")
    if (improper := shared >= 1).any():
        names = name_list(subject.columns[improper])
        summary.add_text(f"Heywood case: no positive uniqueness for {names}.")
    return summary
