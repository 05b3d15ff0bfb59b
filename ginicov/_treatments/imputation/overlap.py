"""A check that a tied column is observed over the whole range of the other columns.

Predictive mean matching takes a tied column's values from similar rows. If the column is missing
wherever another is large, there are no such rows, and a linear model has to extrapolate. It
describes a 0/1 or mostly zero column badly, so the correlations are biased.
"""

import numpy as np
import pandas as pd
from scipy import special

from ginicov._data.labels import quoted
from ginicov._exceptions import DataWarning, warn
from ginicov._solve import Sample
from ginicov._treatments.adjustment.regress import Covariates
from ginicov._treatments.imputation.transform import tied_columns

_END = 0.1  # the share of the rows at each end of a column
_NEARLY_ALL = 0.9  # of the rows at one end
_LEVEL = 0.001  # of all the binomial tests together, by Bonferroni's rule


def warn_of_extrapolation(sample: Sample, covariates: Covariates | None) -> None:
    """Warn if a tied column is missing in nearly all the rows at one end of another column."""
    x, labels = sample.rows.whole("").x, pd.Index(sample.labels().to_flat_index(), object)
    missing = np.isnan(x)
    suspects = np.flatnonzero(missing.mean(axis=0) >= _END / 2)
    if not len(suspects) or not len(suspects := suspects[tied_columns(x[:, suspects])]):
        return
    if covariates is not None:
        x, labels = np.hstack([x, covariates.values]), labels.append(covariates.labels)
    low, high = np.nanquantile(x, [_END, 1 - _END], axis=0)
    ends = np.hstack([x <= low, x >= high])
    sizes = ends.sum(axis=0)
    for j in suspects:
        counts = ends[missing[:, j]].sum(axis=0)
        empty = np.flatnonzero(counts >= _NEARLY_ALL * sizes)
        by_chance = special.bdtrc(counts[empty] - 1, sizes[empty], missing[:, j].mean())
        if by_chance.min(initial=1) * len(suspects) * len(sizes) < _LEVEL:
            end = empty[by_chance.argmin()]
            is_high, other = divmod(end, len(labels))
            warn(
                f"{quoted(labels[j])} has many tied values, and is missing in {counts[end]:,} of "
                f"the {sizes[end]:,} rows in which {quoted(labels[other])} is "
                f"{'largest' if is_high else 'smallest'}. With no similar rows to learn from, its "
                "imputed values there are extrapolated. Its correlations can then be biased by as "
                "much as 0.1, which the standard errors do not show. Leave the column out, or "
                "analyse only the kind of row in which it was recorded.",
                DataWarning,
            )
            return
