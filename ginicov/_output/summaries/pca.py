"""The summary of principal components."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ginicov._analyses.pca import Components
from ginicov._output.subject import Subject, component_labels
from ginicov._output.summaries.parts import (
    LIMITS,
    MOST_COMPONENTS,
    add_loadings,
    add_variables,
    check_quick,
    optional,
    start,
)
from ginicov._output.tables import Summary, three_decimals
from ginicov._typing import Array


def _parts(
    subject: Subject, pca: Components, facts: dict[str, Any]
) -> tuple[Summary, pd.DataFrame, pd.DataFrame]:
    """Return the opening, the eigenvalues and the loadings."""
    matrix, labels = (
        "correlation" if pca.standardize else "covariance",
        component_labels("PC", pca.kept),
    )
    values = {"eigenvalue": pca.values[: pca.kept], "proportion": pca.shares[: pca.kept]}
    return (
        start(subject, "Principal components", facts | {"Matrix": matrix}),
        pd.DataFrame(values, labels),
        pd.DataFrame(pca.vectors[:, : pca.kept], subject.columns, labels, copy=True),
    )


def _leading(pca: Components) -> int:
    """Return how many components decide the variables' order: those of above average variance."""
    return int(np.clip(np.count_nonzero(pca.values > pca.values.mean()), 1, pca.kept))


def summarize(
    subject: Subject, pca: Components, inference: Callable[[], tuple[Array, Array]]
) -> Summary:
    """Return the eigenvalues, with errors and intervals from `inference`, and the loadings."""
    summary, table, loadings = _parts(subject, pca, {"Components": pca.kept})
    if not subject.fitted.recipe.shrinks:  # or the summary has said why there are none
        with optional(summary, "Standard errors"):
            check_quick(subject, "eigenvalues_se")
            errors, limits = inference()
            table = (
                table.iloc[:, :1]
                .assign(**{"std err": errors}, **dict(zip(LIMITS, limits.T, strict=True)))
                .join(table.iloc[:, 1:])
            )
    table["cumulative"] = table["proportion"].cumsum()
    shares = dict.fromkeys(["proportion", "cumulative"], three_decimals)
    summary.add_table("Eigenvalues", table.iloc[: 2 * MOST_COMPONENTS], shares)
    add_loadings(summary, loadings, _leading(pca))
    return summary


def overview(subject: Subject, pca: Components) -> Summary:
    """Return what needs no further pass over the data."""
    summary, table, loadings = _parts(subject, pca, {})
    add_variables(summary, "Eigenvalues", table.T)
    add_loadings(summary, loadings, _leading(pca))
    if subject.fitted.uncertainty.refusal is None:
        summary.add_text("summary() adds standard errors.")
    return summary
