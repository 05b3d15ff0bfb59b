"""A user's program, written against the first release. answers.json holds what that gave.

Of p-values and intervals it keeps only the layout, since their calibration may be corrected.
"""

import json
import pickle

import numpy as np
import pandas as pd
from statsmodels.datasets import anes96, statecrime

import ginicov as gcov
from ginicov.sklearn import GiniCovariance, GiniEnvelope, GiniPCA


def labels(result):
    columns = result.columns if isinstance(result, pd.DataFrame) else [result.name]
    return {"index": list(map(str, result.index[:4])), "columns": list(map(str, columns))}


def answers():
    df = statecrime.load_pandas().data[["murder", "poverty", "hs_grad", "urban", "single"]]
    votes = anes96.load_pandas().data[["age", "educ", "income", "vote"]].iloc[:200]
    res = pickle.loads(pickle.dumps(gcov.GiniCov(df).fit()))
    pca, cca = res.pca(2, True), res.cca(["murder", "poverty"], ["hs_grad", "urban"])
    formula = gcov.GiniCov.from_formula("~ murder + np.log(poverty)", df, weights="urban").fit()
    manova = gcov.GiniMANOVA.from_formula("age + income ~ C(vote)", votes).fit()
    others = "Duembgen Tyler Kotz Sign Rank ModifiedRank Sample".split()  # noqa: SIM905
    numbers = {
        **{name: getattr(gcov, f"{name}Cov")(df).fit().cov for name in others},
        "zonoid": gcov.ZonoidCov(df.iloc[:, :2]).fit().cov,
        "non-affine": gcov.GiniCov(df, affine=False).fit().consistent_cov,
        "cov": res.cov,
        "location": res.location,
        "partial_corr": res.partial_corr,
        "tau": res.tau,
        "influence": res.influence().iloc[:2],
        "mahalanobis": res.mahalanobis(df.iloc[:3]),
        "flagged": res.outliers()["outlier"].to_numpy().nonzero()[0],
        "eigenvalues": pca.eigenvalues,
        "loadings": pca.loadings,
        "scores": pca.scores.iloc[:2],
        "cancorr": cca.cancorr,
        "x_cancoef": cca.x_cancoef,
        "kurtosis": res.ics().kurtosis,
        "factor": res.factor(1).loadings,
        "formula": formula.mahalanobis(df.iloc[:3]),
        "df": [
            res.test_sphericity().df,
            res.test_independence().df,
            res.wald_test("corr(murder, poverty) = 0.5").df,
            gcov.test_equal_shape(votes, "vote").df,
            *manova.table["df"],
        ],
        "gini_cov": gcov.gini_cov(df, False),
        "mean_difference": gcov.gini_mean_difference(df),
        "spatial_median": gcov.spatial_median(df),
        "efficiency": gcov.theory.efficiency("gini", "normal", 2),
        "covariance_": GiniCovariance().fit(df).covariance_,
        "predict": GiniEnvelope().fit(df).predict(df),
        "components_": GiniPCA(2).fit(df).components_,
    }
    tables = {
        "bse": res.bse,
        "pvalues": res.pvalues,
        "conf_int": res.conf_int(of="corr"),
        "outliers": res.outliers(),
        "diagnostics": pca.diagnostics(),
        "dimension": pca.test_dimension("asymptotic"),
        "corr_test": cca.corr_test(),
        "manova": manova.table,
    }
    return {
        "numbers": {name: np.asarray(value).tolist() for name, value in numbers.items()},
        "labels": {name: labels(value) for name, value in tables.items()},
    }


if __name__ == "__main__":
    print(json.dumps(answers()))
