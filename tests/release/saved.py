"""The saved fits in the folders format-N, and what they answered when they were saved.

Those files never change. ``python -m tests.release.saved FOLDER`` writes `fits`, which are those
that need the newest format.
"""

import json
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

import ginicov as gcov


def table():
    """Return 120 rows that no random generator's stream decides."""
    k = np.arange(1, 121)[:, None]
    x = np.tan(2.8 * (k**2 * np.sqrt([2, 3, 5]) % 1 - 0.5)) @ np.triu(np.ones((3, 3)))
    frame = pd.DataFrame(x.round(3), pd.date_range("2024-01-01", periods=120, name="day"), [*"abc"])
    return frame.assign(c=frame.c + 30, kind=np.where(k[:, 0] % 3, "p", "q"), w=k[:, 0] % 4 + 1)


def fits():
    frame = table()
    x, clusters = frame[[*"abc"]], {"groups": np.arange(120) // 4}
    spoilt = x.assign(a=x.a.mask(np.arange(120) % 40 == 7, 500 + x.b))
    incomplete = frame.assign(b=frame.b.mask(np.arange(120) % 9 == 0))
    combined = gcov.GiniCov.from_formula(
        "a + b ~ c", incomplete, groups="kind", resistant="gross", missing="impute"
    )
    return {
        "gross": gcov.GiniCov(spoilt, resistant="gross").fit(),
        "groups": gcov.DuembgenCov(frame[[*"abc", "kind"]], groups="kind").fit(),
        "covariates": gcov.GiniCov.from_formula("a + b ~ np.log(c) + kind", frame).fit(
            cov_type="HAC"
        ),
        "combined": combined.fit(n_imputations=2),
        "shrunk-clusters": gcov.GiniCov(x, shrinkage="auto").fit(
            cov_type="cluster", cov_kwds=clusters
        ),
    }


def answers(res, format_number):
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
    if format_number >= 2:
        explained = res.explain(new)
        found["explained"] = explained[["pvalue", "expected", "residual"]]
        found["tail_df"] = 1 / res.tail_df
        with suppress(AttributeError, gcov.NotAvailable):
            found["group_locations"] = res.group_locations
        with suppress(AttributeError, gcov.NotAvailable):
            found["slopes"] = res.regression.params
            found["their_errors"] = res.regression.bse
            found["predicted"] = res.regression.predict(new)
    numbers = {name: np.asarray(value, float).tolist() for name, value in found.items()}
    return {"labels": [*res.cov.columns, res.cov_type], "numbers": numbers}


if __name__ == "__main__":
    folder, recorded = Path(sys.argv[1]), {}
    for name, res in fits().items():
        res.save(folder / f"{name}.zip")
        res.save(folder / f"{name}-without-rows.zip", data=False)
        recorded[name] = answers(res, int(folder.name.removeprefix("format-")))
    (folder / "answers.json").write_text(json.dumps(recorded) + "\n")
