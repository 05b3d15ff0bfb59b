"""The summary of a MANOVA."""

import pandas as pd

from ginicov._data import Table
from ginicov._output.summaries.parts import add_tests
from ginicov._output.tables import Summary


def summarize(
    responses: Table, nobs: int, tests: pd.DataFrame, count: int | None, cov_type: str
) -> Summary:
    """Return the table of tests, from `count` permutations if any."""
    summary = Summary("Gini MANOVA")
    drawn = "permutations" if cov_type == "robust" else "sign flips"
    summary.add_facts(
        {
            "No. observations": nobs,
            "No. responses": len(responses.columns),
            "Rows dropped (missing)": responses.n_dropped,
            "P-values": "asymptotic" if count is None else f"{count} {drawn}",
            **(
                {}
                if cov_type == "robust"
                else {"Rows": "in clusters" if cov_type == "cluster" else "in time order"}
            ),
        }
    )
    add_tests(summary, "Type II tests on spatial ranks", tests)
    if responses.formula is not None:
        summary.add_text(f"Formula: {responses.formula}")
    return summary
