"""The fits in format-1, and what they answered when they were saved.

Those files never change. ``python -m tests.release.saved FOLDER`` writes a set for a new format.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ginicov as gcov

FORMULA = "~ a + scale(b) + np.log(c) + C(kind)"


def table():
    """Return 120 rows that no random generator's stream decides."""
    k = np.arange(1, 121)[:, None]
    x = np.tan(2.8 * (k**2 * np.sqrt([2, 3, 5]) % 1 - 0.5)) @ np.triu(np.ones((3, 3)))
    frame = pd.DataFrame(x.round(3), pd.date_range("2024-01-01", periods=120, name="day"), [*"abc"])
    return frame.assign(c=frame.c + 30, kind=np.where(k[:, 0] % 3, "p", "q"), w=k[:, 0] % 4 + 1)


def fits():
    frame = table()
    x, clusters = frame[[*"abc"]], {"groups": np.arange(120) // 4}
    gappy = x.mask(np.arange(360).reshape(120, 3) % 17 == 0)
    return {
        "plain": gcov.GiniCov(x, weights=frame.w).fit(),
        "formula": gcov.GiniCov.from_formula(FORMULA, frame).fit(cov_type="HAC"),
        "resistant": gcov.DuembgenCov(x, resistant=True).fit(cov_type="cluster", cov_kwds=clusters),
        "shrunk": gcov.GiniCov(x, shrinkage="auto", resistant=True).fit(),
        "imputed": gcov.GiniCov(gappy, missing="impute").fit(n_imputations=2),
        "mcd": gcov.MCDCov(x, freq_weights=frame.w).fit(),
        "rank": gcov.RankCov(x, reference=gcov.theory.StudentT(5)).fit(n_bootstrap=20),
    }


def answers(res):
    new = table()[:4]
    found = {
        "cov": res.cov,
        "consistent_cov": res.consistent_cov,
        "location": res.location,
        "distances": res.mahalanobis(new),
        "scores": res.pca(2).transform(new),
        "counts": [res.nobs, res.n_dropped, res.n_set_aside, res.n_imputed, res.df_inference],
        "errors": [] if res.cov_type in ("none", "bootstrap") else res.std_errors("corr"),
    }
    numbers = {name: np.asarray(value, float).tolist() for name, value in found.items()}
    return {"labels": [*res.cov.columns, res.cov_type], "numbers": numbers}


if __name__ == "__main__":
    folder, recorded = Path(sys.argv[1]), {}
    for name, res in fits().items():
        res.save(folder / f"{name}.zip")
        res.save(folder / f"{name}-without-rows.zip", data=False)
        recorded[name] = answers(res)
    (folder / "answers.json").write_text(json.dumps(recorded) + "\n")
