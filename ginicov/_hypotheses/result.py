"""The result of a test."""

import math
import textwrap
from dataclasses import dataclass

from scipy import special


@dataclass(frozen=True, repr=False)
class TestResult:
    """The result of a hypothesis test.

    Attributes
    ----------
    statistic : float
        In large samples it is chi-squared on `df` degrees of freedom under the null hypothesis.
        The exception is a shrunk fit's test of independence, whose statistic is about standard
        normal and has only a permutation p-value.
    pvalue : float
    df : int
    method : {"asymptotic", "resample"}
        Where the p-value comes from.
    null : str
        The null hypothesis.
    n_resamples : int or None
        The number of resamples, if any. The least possible p-value is 1 / (n_resamples + 1).
    df_denom : float or None
        If the p-value is from an F distribution, as for `wald_test`, its second degrees of freedom.
    """

    __test__ = False  # not a test case, whatever pytest makes of the name

    statistic: float
    pvalue: float
    df: int
    method: str
    null: str
    n_resamples: int | None = None
    df_denom: float | None = None

    def __repr__(self) -> str:
        source = "asymptotic" if self.n_resamples is None else f"{self.n_resamples} resamples"
        if self.df_denom not in (None, math.inf):
            source = f"F on {self.df} and {self.df_denom:.0f} df"
        pvalue = f"= {self.pvalue:.3g}" if self.pvalue > 1e-300 else "< 1e-300"
        return (
            textwrap.fill(f"H0: {self.null}", 80, subsequent_indent="    ")
            + f"\nstatistic = {self.statistic:.4g}, df = {self.df}, p-value {pvalue} ({source})"
        )


def chi_squared_test(statistic: float, df: int, null: str) -> TestResult:
    """Refer a statistic to its limit."""
    return TestResult(
        float(statistic), float(special.chdtrc(df, statistic)), df, "asymptotic", null
    )


def chi_squared_like(pvalue: float, df: int, null: str, beyond: float) -> TestResult:
    """Give a p-value the chi-squared statistic that has it, or `beyond` if it underflows."""
    statistic = special.chdtri(df, max(pvalue, 1e-300))
    statistic = statistic if pvalue > 1e-300 else max(statistic, beyond)
    return TestResult(float(statistic), float(pvalue), df, "asymptotic", null)


def hotelling_test(statistic: float, df: int, variance_df: float, null: str) -> TestResult:
    """Refer a Wald statistic to Hotelling's T^2, for a covariance on `variance_df` degrees."""
    denominator = max(variance_df - df + 1, 1.0)
    ratio = statistic / df * denominator / (denominator + df - 1)
    pvalue = float(special.fdtrc(df, denominator, ratio))
    return TestResult(float(statistic), pvalue, df, "asymptotic", null, df_denom=float(denominator))
