"""The summary of invariant coordinates."""

import pandas as pd

from ginicov._output.subject import Subject
from ginicov._output.summaries.parts import add_variables, start
from ginicov._output.tables import Summary


def summarize(subject: Subject, other: str, kurtosis: pd.Series, unmixing: pd.DataFrame) -> Summary:
    """Return the kurtosis values and the unmixing matrix."""
    summary = start(subject, "Invariant coordinates", {"Other matrix": other})
    add_variables(summary, "Generalised kurtosis", kurtosis.to_frame())
    add_variables(summary, "Unmixing weights", unmixing.T)
    return summary
