"""What was done to the data, as facts and as sentences."""

from typing import Any

import numpy as np

from ginicov._data.labels import counted, name_list, quoted
from ginicov._exceptions import NotAvailable
from ginicov._output.subject import Subject


def treatment_facts(subject: Subject) -> dict[str, Any]:
    """Return the counts and settings that a plain fit does not have."""
    fitted, counts = subject.fitted, subject.fitted.description
    shrinkage, imputations = fitted.recipe.shrinkage, fitted.recipe.n_imputations
    found: dict[str, Any] = {}
    if (grouping := subject.table.grouping) is not None:
        found["No. groups"] = grouping.count
    if fitted.regression is not None:
        found["Slopes per variable"] = fitted.regression.p
    if subject.fitted.recipe.sets_aside:
        found["Rows set aside"] = subject.fitted.description.n_set_aside
    if imputations:
        found["Cells imputed"] = int(subject.fitted.description.n_imputed.sum())
        found["Imputations"] = imputations
    if shrinkage is not None:
        found["Shrinkage"] = shrinkage if isinstance(shrinkage, str) else f"{shrinkage:g}"
    if counts.n_clusters:
        found["Clusters"] = " and ".join(f"{count:,}" for count in counts.n_clusters)
    elif counts.maxlags is not None:
        found["Lags (Newey-West)"] = counts.maxlags
    elif subject.call.cov_type == "HAC":
        found["Cosines"] = int(fitted.uncertainty.df)
    return found


def pooled(subject: Subject) -> str | None:
    """Say that the matrix describes the rows within their groups."""
    if (grouping := subject.table.grouping) is None:
        return None
    note = (
        f"The matrix is pooled within the {counted(grouping.count, 'group')} of "
        f"{quoted(grouping.name)}, so differences between the groups do not enter it; see "
        "group_locations."
    )
    if subject.table.freq is None and (alone := int((np.bincount(grouping.codes) == 1).sum())):
        verbs = "has one row, and adds" if alone == 1 else "have one row each, and add"
        note += f" {counted(alone, 'group')} {verbs} nothing."
    return note


def adjusted(subject: Subject) -> str | None:
    """Say that the matrix is that of the residuals from the covariates."""
    if (covariates := subject.table.covariates) is None:
        return None
    return (
        f"The matrix is that of the residuals from {name_list(covariates.columns)}, and the "
        "location is at their average. The results' regression has the slopes."
    )


def set_aside(subject: Subject) -> str | None:
    """Say how many rows the estimates leave out as outliers."""
    if not subject.fitted.recipe.sets_aside:
        return None
    if not (count := subject.fitted.description.n_set_aside):
        return "No row is set aside as an outlier."
    return (
        f"{counted(count, 'row')} ({count / subject.nobs:.1%}) {'is' if count == 1 else 'are'} "
        "set aside as outlying, and the estimates describe the rest; see row_weights."
    )


def imputed(subject: Subject) -> str | None:
    """Say what was filled in, and on what assumption."""
    if not (times := subject.fitted.recipe.n_imputations):
        return None
    cells = int(subject.fitted.description.n_imputed.sum())
    share = cells / (subject.nobs * len(subject.columns))
    return (
        f"{counted(cells, 'empty cell')} ({share:.1%}) {'was' if cells == 1 else 'were'} filled "
        f"{times} times from the other columns, and the results combined. This assumes that cells "
        "are missing at random: whether one is empty may depend on the row's other cells, but not "
        "on its own value."
    )


def shrunk(subject: Subject) -> str | None:
    """Say how the estimate was shrunk, and what it therefore lacks."""
    if (amount := subject.fitted.recipe.shrinkage) is None:
        return None
    how = (
        ": each eigenvalue is the variance that held-out rows show in its direction"
        if isinstance(amount, str)
        else f" by {100 * amount:.3g}% towards zero"
    )
    return (
        f"The correlations are shrunk{how}. That is a bias by design, so there are no standard "
        "errors or intervals."
    )


def dependent_rows(subject: Subject) -> str | None:
    """Say so if the standard errors take rows to be independent that are not."""
    if subject.fitted.uncertainty.refusal or not subject.fitted.neighbours_are_alike:
        return None
    advice = "For rows in time order use cov_type='HAC', and for clusters cov_type='cluster'."
    if subject.fitted.estimator.bootstraps(subject.fitted.d):
        advice = f"GiniCov can allow for that. {advice}"
    return (
        "Neighbouring rows are alike, so the standard errors and p-values, which take the rows to "
        f"be independent, are probably too small. {advice}"
    )


def treatment_notes(subject: Subject) -> list[str]:
    """Return a sentence or two for each treatment."""
    return [
        note for say in (pooled, adjusted, set_aside, imputed, shrunk) if (note := say(subject))
    ]


def lost_information(subject: Subject) -> str | None:
    """Say which correlation has lost the most information to the missing values."""
    if not subject.fitted.recipe.n_imputations or len(subject.columns) < 2:
        return None
    try:
        shares = subject.fitted.uncertainty.missing_information
    except NotAvailable:  # the fit has no standard errors, as the summary says
        return None
    i, j = sorted(np.unravel_index(shares.argmax(), shares.shape))
    return (
        f"The missing values cost at most {shares[i, j]:.0%} of the information on a correlation, "
        f"for {subject.columns[i]} and {subject.columns[j]}."
    )
