"""The correlations as a tidy frame, with one row for each pair of columns."""

import numpy as np
import pandas as pd

from ginicov._variance.intervals import Elements


def corr_table(
    elements: Elements, columns: pd.Index, alpha: float, adjust: str | None
) -> pd.DataFrame:
    """Return the pairs in the order of the columns. `adjust` names a method of multipletests."""
    first, second = np.triu_indices(len(columns), 1)
    pairs, labels = elements.take(second * (second + 1) // 2 + first), columns.to_flat_index()
    (lower, upper), pvalues = pairs.interval(alpha).T, pairs.p_values()
    table = pd.DataFrame({"x": labels[first], "y": labels[second], "estimate": pairs.values})
    table = table.assign(lower=lower, upper=upper, pvalue=pvalues)
    if adjust is None:
        return table
    from statsmodels.stats.multitest import multipletests, multitest_alias

    if not isinstance(adjust, str) or adjust.lower() not in multitest_alias:
        raise ValueError(
            "adjust must be None or a method of statsmodels' multipletests, such as 'holm', "
            f"'bonferroni' or 'fdr_bh', not {adjust!r}."
        )
    adjusted = multipletests(pvalues, alpha, adjust)[1] if len(pvalues) else pvalues
    return table.assign(adjusted_pvalue=adjusted)
