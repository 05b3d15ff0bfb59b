"""Every option and every pair of options, with the p-values and intervals that they give.

options-0.2.0.json holds what version 0.2.0 answered, and never changes. A figure that was refused
is recorded as null. ``python -m tests.release.options`` prints a record for a new release.
"""

import json
import warnings
from itertools import combinations

import numpy as np
import pandas as pd

import ginicov as gcov
from tests.release.saved import table

N = 120
# Each option as the arguments of the model, and those of fit().
OPTIONS = {
    "weights": ({"weights": np.arange(N) % 5 / 4 + 0.5}, {}),
    "freq_weights": ({"freq_weights": (np.arange(N) % 3 == 0) + 1}, {}),
    "location": ({"location": [0, 0, 30, 0]}, {}),
    "reference": ({"reference": gcov.theory.StudentT(5)}, {}),
    "impute": ({"missing": "impute"}, {"n_imputations": 3}),
    "resistant": ({"resistant": True}, {}),
    "shrinkage": ({"shrinkage": "auto"}, {}),
    "non-affine": ({"affine": False}, {}),
    "elliptical": ({}, {"cov_type": "elliptical"}),
    "cluster": ({}, {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(N) // 4}}),
    "HAC": ({}, {"cov_type": "HAC"}),
    "pairs": ({}, {"pairs": 12}),
}
BOOTSTRAPPED = "SignCov", "RankCov", "ModifiedRankCov"
OTHERS = "DuembgenCov", "TylerCov", "KotzCov", "SampleCov", "MCDCov", *BOOTSTRAPPED


def cases():
    """Return the names of the cases: a model, and the options that it is given."""
    pairs = [pair for pair in combinations(OPTIONS, 2) if not set(pair) <= {*list(OPTIONS)[8:11]}]
    found = [("GiniCov", *names) for names in [(), *zip(OPTIONS), *pairs]]
    treatments = [(), ("impute",), ("resistant",), ("shrinkage",), ("cluster",)]
    found += [(model, *names) for model in OTHERS for names in treatments]
    found += [("GiniCov", "impute", "resistant", last) for last in ("shrinkage", "cluster")]
    return [" ".join(case) for case in found]


def frame(incomplete=False):
    """Return four columns with long tails and three wild rows, with no random generator."""
    x, k = table()[[*"abc"]].reset_index(drop=True), np.arange(1, N + 1)
    x["d"] = (0.3 * x["a"] + np.tan(2.4 * (k**2 * np.sqrt(7) % 1 - 0.5))).round(3)
    x.loc[[7, 50, 99], "b"] += 40
    return x.mask(np.arange(4 * N).reshape(N, 4) % 17 == 0) if incomplete else x


def fit(case):
    model, *names = case.split()
    options, arguments = {}, {"n_bootstrap": 20} if model in BOOTSTRAPPED else {}
    for name in names:
        options |= OPTIONS[name][0]
        arguments |= OPTIONS[name][1]
    return getattr(gcov, model)(frame("impute" in names), **options).fit(**arguments)


def questions(res):
    """Return a function for each figure of the results."""
    new, few = frame()[:2] * 1.1, {"n_resamples": 19}
    return {
        "cov": lambda: res.params,
        "location": lambda: res.location,
        "counts": lambda: [res.nobs, res.n_set_aside, res.n_imputed, res.df_inference],
        "bse": lambda: res.bse[:3],
        "pvalues": lambda: res.pvalues.dropna()[-3:],
        "conf_int": lambda: [res.conf_int(of=of).iloc[-2] for of in ("cov", "corr", "shape")],
        "variance": lambda: res.conf_int().iloc[0],
        "tau": lambda: res.tau,
        "influence": lambda: res.influence().iloc[0, :3],
        "sphericity": lambda: res.test_sphericity("asymptotic").statistic,
        "sign flips": lambda: res.test_equicorrelation("resample", **few).statistic,
        "independence": lambda: res.test_independence(method="asymptotic").statistic,
        "blocks": lambda: res.test_independence([["b"], ["d"]], **few).statistic,
        "wald": lambda: res.wald_test("corr(a, d) = 0.5, corr(b, d) = 0.4").pvalue,
        "eigenvalues": lambda: res.pca(2).conf_int(),
        "dimension": lambda: res.pca(1).test_dimension("asymptotic")["statistic"],
        "cca": lambda: res.cca(["a", "b"], ["c", "d"]).corr_test()["statistic"],
        "ics": lambda: res.ics().kurtosis,
        "outliers": lambda: res.outliers().iloc[[1, 4], :2],
        "new rows": lambda: res.outliers(data=new).iloc[:, :2],
        "diagnostics": lambda: res.pca(2).diagnostics(new).iloc[0, :4],
    }


def _numbers(question):
    try:
        values = pd.DataFrame(np.ravel(question())).to_numpy(float).ravel()
    except ValueError:
        return None
    return [float(f"{value:.7g}") for value in values]


def answers(case):
    """Return the figures of a case, or None if its options do not go together."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            res = fit(case)
        except (TypeError, ValueError):
            return None
        return {name: _numbers(question) for name, question in questions(res).items()}


if __name__ == "__main__":
    lines = (f"{json.dumps(case)}: {json.dumps(answers(case))}" for case in cases())
    print("{\n" + ",\n".join(lines) + "\n}")
