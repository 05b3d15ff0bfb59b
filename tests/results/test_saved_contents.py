"""What a saved fit gives away, and files that are valid but unusual."""

import hashlib
import json
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from formulaic.transforms import stateful_transform
from numpy.testing import assert_allclose

import ginicov as gcov
from benchmarks.saved_files import members_of
from ginicov._saving import archive
from tests.definitions import skewed

DATA = pd.DataFrame(skewed(30, 2), index=[f"patient {k}" for k in range(30)], columns=["a", "b"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.zip"


def zip_again(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)


@pytest.mark.parametrize(
    ("baseline", "term"),
    [
        (DATA.a[:5], "baseline.mean()"),
        (DATA.a.to_numpy()[:25], "baseline.mean()"),
        (DATA.a.tolist(), "max(baseline)"),
        (DATA.a.to_dict(), "max(baseline.values())"),
        ({"before": [DATA.a]}, "baseline['before'][0].mean()"),
    ],
)
def test_data_in_a_formula_stay_out_of_a_file_without_rows(path, baseline, term):
    res = gcov.GiniCov.from_formula(f"~ I(a - {term}) + b", DATA).fit()
    with pytest.raises(ValueError, match="uses 'baseline', which holds data"):
        res.save(path, data=False)
    assert not path.exists()
    res.save(path)
    with pytest.raises(ValueError, match="'baseline'"):
        gcov.load(path).save(path, data=False)


def test_a_transform_that_remembers_its_column(path):
    @stateful_transform
    def ranked(x, _state=None):
        return np.searchsorted(_state.setdefault("seen", np.sort(x)), x)

    res = gcov.GiniCov.from_formula("~ ranked(a) + b", DATA).fit()
    with pytest.raises(ValueError, match="a transform of your own, which holds data"):
        res.save(path, data=False)


def test_constants_and_functions_are_the_ways_out(path):
    cuts, scales = [0.5, 2.0], {"a": 2.0}  # noqa: F841

    def centred(x):
        return x - DATA.a.mean()

    formula = "~ I(centred(a) / scales['a']) + I(b - cuts[0])"
    res = gcov.GiniCov.from_formula(formula, DATA).fit()
    res.save(path, data=False)
    assert_allclose(gcov.load(path, trusted=True).mahalanobis(DATA), res.mahalanobis())


@pytest.mark.parametrize(
    "options", [{}, {"resistant": "gross"}, {"shrinkage": "auto"}, {"missing": "impute"}]
)
def test_no_label_or_value_of_a_row_is_in_a_file_without_rows(path, options):
    data = DATA.copy()
    data.iloc[3, 0] = np.nan
    gcov.GiniCov(data, **options).fit().save(path, data=False)
    content = path.read_bytes()
    assert b"patient" not in content
    for value in data.dropna().to_numpy().ravel():
        assert value.tobytes() not in content
        assert repr(float(value)).encode() not in content


@pytest.mark.parametrize(
    ("text", "kind"), [("1e9999999", "Int64"), ("1e-9999999", "Int64"), ("9" * 5000, "object")]
)
def test_a_decimal_label_of_millions_of_digits_is_refused(path, text, kind):
    gcov.GiniCov(DATA).fit().save(path)
    members = members_of(path.read_bytes())
    document = json.loads(members["ginicov.json"])
    document["table"]["columns"] |= {"type": kind, "values": [{"decimal": text}, 1]}
    members["ginicov.json"] = json.dumps(document).encode()
    del members["SHA256SUMS"]
    sums = "".join(f"{hashlib.sha256(v).hexdigest()}  {name}\n" for name, v in members.items())
    zip_again(path, members | {"SHA256SUMS": sums})
    with pytest.raises(ValueError, match="a decimal has too many digits"):
        gcov.load(path)
    with pytest.raises(ValueError, match="no place for this Decimal"):
        gcov.GiniCov(DATA.set_axis([Decimal(text), "b"], axis=1)).fit().save(path)


@pytest.mark.parametrize("share", [0.0002, 0.001])
def test_a_fit_to_sparse_data_opens_when_it_is_zipped_again(path, monkeypatch, share):
    monkeypatch.setattr(archive, "_ALWAYS_ALLOWED", 2**16)
    x = 1.0 * (np.random.default_rng(0).random((100_000, 3)) < share)
    res = gcov.SampleCov(x).fit()
    res.save(path)
    size = path.stat().st_size
    zip_again(path, members_of(path.read_bytes()))
    assert size > 200 * path.stat().st_size
    assert_allclose(gcov.load(path).cov, np.cov(x.T))
