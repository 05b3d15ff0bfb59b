"""The paragraph on the method, written so that it can be pasted into a paper, and its sources."""

import platform
import re
from importlib import import_module

from ginicov._data.labels import counted
from ginicov._estimators import Duembgen, Gini
from ginicov._estimators.gini import PlainGini
from ginicov._estimators.mcd import MCD
from ginicov._exceptions import NotAvailable
from ginicov._output.plots.style import percent
from ginicov._output.report.blocks import Section, listed, name
from ginicov._output.report.evidence import COMPONENT_ALPHA, OUTLIER_ALPHA, Evidence
from ginicov._output.report.naming import without_code
from ginicov._treatments.resistant import GROSS
from ginicov._version import __version__

_SOURCES = {
    "Bartz, 2016": "Bartz (2016). Cross-validation based nonlinear shrinkage. arXiv:1611.00798.",
    "Cameron, Gelbach and Miller, 2011": (
        "Cameron, Gelbach and Miller (2011). Robust inference with multiway clustering. Journal "
        "of Business and Economic Statistics 29, 238-249."
    ),
    "Dang, Sang and Weatherall, 2016": (
        "Dang, Sang and Weatherall (2016). Gini covariance matrix and its affine equivariant "
        "version. arXiv:1610.07925."
    ),
    "Dümbgen, 1998": (
        "Dümbgen (1998). On Tyler's M-functional of scatter in high dimension. Annals of the "
        "Institute of Statistical Mathematics 50, 471-491."
    ),
    "Horn, 1965": (
        "Horn (1965). A rationale and test for the number of factors in factor analysis. "
        "Psychometrika 30, 179-185."
    ),
    "Lazarus, Lewis, Stock and Watson, 2018": (
        "Lazarus, Lewis, Stock and Watson (2018). HAR inference: recommendations for practice. "
        "Journal of Business and Economic Statistics 36, 541-559."
    ),
    "Newey and West, 1987": (
        "Newey and West (1987). A simple, positive semi-definite, heteroskedasticity and "
        "autocorrelation consistent covariance matrix. Econometrica 55, 703-708."
    ),
    "Rousseeuw and Van Driessen, 1999": (
        "Rousseeuw and Van Driessen (1999). A fast algorithm for the minimum covariance "
        "determinant estimator. Technometrics 41, 212-223."
    ),
    "Rubin, 1987": "Rubin (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
}
_ESTIMATORS: dict[type, str] = {
    Gini: "Dang, Sang and Weatherall, 2016",
    PlainGini: "Dang, Sang and Weatherall, 2016",
    Duembgen: "Dümbgen, 1998",
    MCD: "Rousseeuw and Van Driessen, 1999",
}


def method(evidence: Evidence) -> Section:
    """Return the closing section."""
    section, fitted = Section("Method"), evidence.fitted
    sentences = [*_estimate(evidence), *_steps(evidence), *_errors(evidence), *_analyses(evidence)]
    text = " ".join([*sentences, f"The computations used ginicov {__version__}."])
    section.say(text)
    for citation, reference in _SOURCES.items():
        if f"({citation})" in text:
            section.say(reference, "reference")
    versions = [f"Python {platform.python_version()}"]
    for package in ("NumPy", "SciPy", "pandas", "Matplotlib"):
        versions.append(f"{package} {import_module(package.lower()).__version__}")
    section.say(
        f"Made with {listed(versions)}, and the seed {fitted.sample.options.seed}.", "absent"
    )
    return section


def _estimate(evidence: Evidence) -> list[str]:
    fitted, equation = evidence.fitted, evidence.fitted.equation
    source = _ESTIMATORS.get(type(fitted.estimator))
    estimator = re.sub("covariance$", "covariance matrix", fitted.estimator.name)
    what = "Variances and correlations were" if fitted.d > 1 else "The variance was"
    cited = "" if source is None else f" ({source})"
    found = [f"{what} estimated by the {estimator}{cited}."]
    if fitted.estimator.solves and equation.power:
        vectors = "differences between pairs of rows" if equation.pairwise else "centred rows"
        length = "squared length" if equation.power == 2 else "length"
        effect = "the influence of any one row is bounded"
        if equation.power == 1:
            effect = "a row's influence grows with its distance, and not with the square of it"
        found.append(
            f"It averages the outer products of the {vectors}, each divided by its "
            f"{'Mahalanobis ' * fitted.affine}{length}, so that {effect}."
        )
    if (partners := fitted.description.partners) is not None:
        found.append(f"Each row was paired with {partners:,} others, chosen at random.")
    found.append(
        f"Variances were scaled to be consistent at the {fitted.reference._label} distribution."
    )
    return found


def _steps(evidence: Evidence) -> list[str]:
    fitted, table, found = evidence.fitted, evidence.subject.table, []
    recipe = fitted.recipe
    used = re.findall(r"\b(log|sqrt)\(", " ".join(evidence.names))
    if table.formula is not None and used:
        natural = " (log is the natural logarithm)" * ("log" in used)
        found.append(f"Variables were transformed as their names show{natural}.")
    if table.weights is not None:
        found.append("The rows were given sampling weights.")
    if (grouping := table.grouping) is not None:
        found.append(
            f"The matrix was pooled within the {grouping.count:,} groups of {name(grouping.name)}."
        )
    if table.covariates is not None:
        how = "multivariate rank regression" if fitted.equation.pairwise else "least squares"
        terms = [name(without_code(label)) for label in table.covariates.columns]
        found.append(f"The variables were adjusted for {listed(terms, 8)} by {how}.")
    if table.n_dropped:
        rows = counted(table.n_dropped, "row")
        found.append(
            f"Missing values {'that could not be imputed ' * table.keeps_missing}excluded {rows}."
        )
    if recipe.n_imputations:
        found.append(
            f"Missing values were imputed {recipe.n_imputations} times, assuming that they are "
            "missing at random, and the results were combined (Rubin, 1987)."
        )
    if recipe.resistant is not None:
        which = "too far out for a t distribution fitted to the other rows"
        if recipe.resistant != GROSS:
            which = "far from the tightest core of the data"
        found.append(f"Rows that were {which} were given no weight.")
    if recipe.shrinkage == "auto":
        found.append("The eigenvalues were shrunk by cross-validation (Bartz, 2016).")
    elif recipe.shrinkage is not None:
        found.append(
            f"The correlations were shrunk by {percent(float(recipe.shrinkage))} towards zero."
        )
    return found


def _errors(evidence: Evidence) -> list[str]:
    if not evidence.has_intervals:
        return []
    fitted = evidence.fitted
    in_time = "Lazarus, Lewis, Stock and Watson, 2018"
    if fitted.description.maxlags is not None:
        in_time = "Newey and West, 1987"
    clusters = listed([f"{count:,}" for count in fitted.description.n_clusters])
    errors = {
        "sandwich": "were sandwich estimates, which take the rows to be independent",
        "elliptical": "assumed independent rows from an elliptical distribution",
        "bootstrap": f"came from {fitted.recipe.n_bootstrap:,} bootstrap resamples of the rows",
        "cluster": f"allowed for {clusters} clusters of rows (Cameron, Gelbach and Miller, 2011)",
        "HAC": f"allowed for dependence in time ({in_time})",
    }[fitted.uncertainty.kind]
    found = [f"Standard errors {errors}."]
    if fitted.d > 1:
        found.append(
            "Intervals for correlations used Fisher's z scale, with a correction for skewness."
        )
    if fitted.d > 2:
        found.append(
            "The count of correlations that differ from zero used Bonferroni's correction."
        )
    return found


def _analyses(evidence: Evidence) -> list[str]:
    found = []
    try:
        if (count := evidence.retained.n_resamples) is None:
            found.append(
                "Principal components of the correlations were kept if their variance exceeded 1."
            )
        else:
            found.append(
                "The number of principal components of the correlations was chosen by parallel "
                f"analysis (Horn, 1965) at the {percent(COMPONENT_ALPHA)} level, from {count} "
                "refits with random signs."
            )
    except NotAvailable:  # the page has no components
        pass
    try:
        evidence.flagged  # noqa: B018
    except NotAvailable:  # nor any outliers
        return found
    aside = " that set gross errors aside" * evidence.judge.recipe.sets_aside
    other = "" if evidence.judge is evidence.fitted else f", by a separate Gini fit{aside},"
    found.append(
        f"A row was flagged if its Mahalanobis distance{other} exceeded the "
        f"{percent(1 - OUTLIER_ALPHA)} point implied by a t distribution fitted to the distances."
    )
    return found
