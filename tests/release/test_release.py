"""What has been released keeps working. An addition passes these tests, and a removal fails."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import ginicov as gcov
from tests.release import program, saved, surface

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in HERE.glob("surface-*.json")}
each_release = pytest.mark.parametrize("old", RELEASES.values(), ids=RELEASES)


def call_breaks(old, new):
    """Yield the parameters for which a call that `old` took would fail or differ with `new`."""
    places = {name: place for place, (name, _, _) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            if kind not in [kind for _, kind, _ in new]:
                yield name
        elif name not in places:
            yield name
        else:
            _, new_kind, new_default = new[places[name]]
            moved = kind != "KEYWORD_ONLY" and (new_kind, places[name]) != (kind, place)
            if moved or default not in (None, new_default):
                yield name
    known = [name for name, _, _ in old]
    for name, kind, default in new:
        if name not in known and default is None and not kind.startswith("VAR"):
            yield name


def breaks(old, new):
    found = []
    for name, before in old.items():
        if (after := new.get(name)) is None or ("parameters" in before) != ("parameters" in after):
            found.append(name)
            continue
        calls = call_breaks(before.get("parameters", []), after.get("parameters", []))
        found += [f"{name}({parameter})" for parameter in calls]
        found += [
            f"{name}: {base}" for base in before.get("bases", []) if base not in after["bases"]
        ]
        found += [
            f"{name}.{m}" for m in breaks(before.get("members", {}), after.get("members", {}))
        ]
    return found


@each_release
def test_names_members_arguments_and_defaults(old):
    assert breaks(old["names"], surface.names()) == []


@each_release
def test_flags(old):
    flags = surface.flags()
    for flag, before in old["flags"].items():
        assert flags[flag] | {"choices": before["choices"]} == before, flag
        assert set(before["choices"]) <= set(flags[flag]["choices"])


@each_release
def test_json_format_1(old):
    output = surface.json_output()
    for key in ("format", "columns", "nobs", "n_dropped"):
        assert output[key] == old["json"][key]
    for key in ("cov", "corr", "location"):
        assert_allclose(output[key], old["json"][key], rtol=1e-6)
    assert set(old["json"]) <= set(output)


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda a, b=1: 0, ["f(c)"]),
        (lambda a, b=5, *, c=2: 0, ["f(b)"]),
        (lambda a, *, b=1, c=2: 0, ["f(b)"]),
        (lambda a, z=0, b=1, *, c=2: 0, ["f(b)"]),
        (lambda a, b=1, *, c=2, d: 0, ["f(d)"]),
        (None, ["f"]),
    ],
)
def test_the_check_tells_an_addition_from_a_break(new, broken):
    old = {"f": surface.describe(lambda a, b=1, *, c=2: 0)}
    assert breaks(old, {"f": surface.describe(new)}) == broken
    assert breaks({"C": {"members": old}}, {"C": {"members": {}}}) == ["C.f"]


def test_a_users_program_gives_its_answers():
    recorded, found = json.loads((HERE / "answers.json").read_text()), program.answers()
    assert found["labels"] == recorded["labels"]
    for name, value in recorded["numbers"].items():
        assert_allclose(found["numbers"][name], value, rtol=1e-5, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("path", sorted(HERE.glob("format-*/*.zip")), ids=lambda path: path.stem)
def test_saved_fits_open_whole(path):
    name = path.stem.removesuffix("-without-rows")
    recorded = json.loads(path.with_name("answers.json").read_text())[name]
    res = gcov.load(path, trusted=True)
    found = saved.answers(res, int(path.parent.name.removeprefix("format-")))
    assert found["labels"] == recorded["labels"]
    for key, value in recorded["numbers"].items():
        assert_allclose(found["numbers"][key], value, rtol=1e-6, atol=1e-9, err_msg=key)
    assert str(res.nobs) in str(res.summary())
    if name == path.stem:
        assert list(res.outliers().index) == list(saved.table().index)
