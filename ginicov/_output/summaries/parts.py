"""What the summaries of the analyses share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ginicov._exceptions import NotAvailable
from ginicov._output.loadings import by_main_loading
from ginicov._output.subject import Subject
from ginicov._output.summaries.treatments import treatment_facts, treatment_notes
from ginicov._output.tables import Summary, number, p_value, three_decimals

# What a summary shows.
MOST_COMPONENTS = 10
MOST_VARIABLES = 60
LIMITS = ["[0.025", "0.975]"]
_ERRORS_UP_TO = 150  # columns


def start(subject: Subject, title: str, facts: dict[str, Any]) -> Summary:
    """Return a summary that says what was fitted."""
    fitted, table = subject.fitted, subject.table
    summary = Summary(f"{title}: {fitted.recipe.name}")
    sizes = {"No. observations": subject.nobs, "No. variables": fitted.d}
    summary.add_facts(
        sizes | {"Rows dropped (missing)": table.n_dropped} | treatment_facts(subject) | facts
    )
    if table.formula is not None:
        summary.add_text(f"Formula: {table.formula}")
    for note in treatment_notes(subject):
        summary.add_text(note)
    if not fitted.scatter.estimate.converged:
        summary.add_text("The scatter matrix did not converge. Raise maxiter.")
    return summary


@contextmanager
def optional(summary: Summary, what: str) -> Iterator[None]:
    """Turn a refusal into a note."""
    try:
        yield
    except NotAvailable as error:
        summary.add_text(f"{what} are left out. {error}")


def check_quick(subject: Subject, member: str) -> None:
    """Keep slow standard errors out of a summary."""
    if subject.fitted.d > _ERRORS_UP_TO:
        raise NotAvailable(f"There are over {_ERRORS_UP_TO} columns; see {member}.")


def add_variables(
    summary: Summary, title: str, frame: pd.DataFrame, show: Callable[[Any], str] = number
) -> None:
    """Add a table with a row for each variable, cut to a readable size."""
    shown = frame.iloc[:MOST_VARIABLES, :MOST_COMPONENTS]
    if shown.shape != frame.shape:
        title += " (the first {} x {} of {} x {})".format(*shown.shape, *frame.shape)
    summary.add_table(title, shown, dict.fromkeys(shown, show))


def add_loadings(summary: Summary, frame: pd.DataFrame, leading: int, block: int = 0) -> None:
    """Add loadings to three decimals, sorted by each variable's largest of the `leading` columns.

    The first `block` variables, and the rest, are sorted apart.
    """
    values = frame.to_numpy()[:, : min(leading, MOST_COMPONENTS)]
    order = np.append(by_main_loading(values[:block]), block + by_main_loading(values[block:]))
    add_variables(summary, "Loadings", frame.iloc[order], three_decimals)


def add_tests(summary: Summary, title: str, frame: pd.DataFrame) -> None:
    """Add a table with `statistic`, `df` and `pvalue`."""
    formats: dict[str, Callable[[Any], str]] = {"statistic": "{:.2f}".format, "pvalue": p_value}
    summary.add_table(title, frame, formats | {"df": _degrees_of_freedom})


def _degrees_of_freedom(df: float) -> str:
    return f"{round(df, 1):g}"
