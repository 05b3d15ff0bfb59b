"""The summary of Schechtman and Yitzhaki's correlations."""

import numpy as np
import pandas as pd

from ginicov._analyses.gini_correlation import GiniRanks
from ginicov._data import Table
from ginicov._output.summaries.parts import add_variables, optional
from ginicov._output.tables import Summary

_MOST_PAIRS = 21  # each in both directions


def summarize(ranks: GiniRanks, table: Table, alpha: float) -> Summary:
    """Return the mean differences, and the strongest pairs in both directions."""
    names, corr = table.columns, ranks.corr
    summary = Summary("Gini correlations (Schechtman and Yitzhaki)")
    summary.add_facts(
        {
            "No. observations": ranks.totals.nobs,
            "No. variables": len(names),
            "Rows dropped (missing)": table.n_dropped,
            "Standard errors": ranks.error_kind,
        }
    )
    first, second = np.triu_indices(len(names), 1)
    title = "Correlations: values, ranks"
    if len(first) > _MOST_PAIRS:
        title += f" (the {_MOST_PAIRS} strongest of {len(first)} pairs)"
        strength = np.abs(corr[first, second] + corr[second, first])
        shown = np.argsort(-strength, kind="stable")[:_MOST_PAIRS]
        first, second = first[shown], second[shown]
    places = np.column_stack([first, second]).ravel(), np.column_stack([second, first]).ravel()
    labels = [f"{names[i]}, {names[j]}" for i, j in zip(*places, strict=True)]
    variables = pd.DataFrame({"mean difference": ranks.cov.diagonal()}, names)
    pairs = pd.DataFrame({"corr": corr[places]}, labels)
    with optional(summary, "Standard errors"):
        limits = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        for frame, of, cells in (
            (variables, "cov", np.diag_indices(len(names))),
            (pairs, "corr", places),
        ):
            frame["std err"] = ranks.errors[of][cells]
            frame[limits] = np.stack(ranks.interval(of, alpha), axis=-1)[cells]
    add_variables(summary, "Variables", variables)
    if len(pairs):
        summary.add_table(title, pairs, dict.fromkeys(pairs, "{:.3f}".format))
        summary.add_text("test_symmetry(a, b) compares the two correlations of a pair.")
    if table.formula is not None:
        summary.add_text(f"Formula: {table.formula}")
    return summary
