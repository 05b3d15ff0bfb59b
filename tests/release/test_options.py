"""The options give what they gave in the release, alone and in pairs."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from tests.release import options
from tests.release.mended import is_mended

RECORDED = json.loads(Path(__file__).with_name("options-0.2.0.json").read_text())


@pytest.mark.parametrize("case", [case for case, found in RECORDED.items() if found])
def test_released_answers(case):
    found = options.answers(case)
    for figure, value in RECORDED[case].items():
        # What was refused may be given now.
        if value is not None and not is_mended(case, figure):
            assert found[figure] is not None, figure
            assert_allclose(found[figure], value, rtol=2e-5, atol=1e-8, err_msg=figure)
