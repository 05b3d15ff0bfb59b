"""What a formula's transforms learnt, between our names for it and formulaic's."""

from typing import Any

from ginicov._saving.table.checks import Json, entry, parts, require
from ginicov._saving.table.values import UnstorableError, restore_label, restore_value, store_value

_BOUNDS = {"lower": "lower_bound", "upper": "upper_bound", "knots": "knots"}
_NAMES = {
    "scaling": {"subtracted": "center", "divisor": "scale", "ddof": "ddof"},
    "polynomial": {"alpha": "alpha", "squared_norms": "norms2"},
    "b-spline": _BOUNDS,
    "cubic spline": _BOUNDS | {"cyclic": "cyclic", "constraints": "constraints"},
}
KINDS = {
    **dict.fromkeys(["center", "scale", "standardize"], "scaling"),
    **dict.fromkeys(["cc", "cr", "cs"], "cubic spline"),
    "poly": "polynomial",
    "bs": "b-spline",
}


def store_state(kind: str | None, state: dict[Any, Any]) -> Json:
    """Return the state of one call. With no `kind`, the transform is the caller's own."""
    if kind is None or not state:
        return {"kind": "own", "state": store_value(state)}
    if state.keys() == set(_NAMES[kind].values()):
        if kind == "polynomial":  # formulaic keeps each sequence in a dict
            state = {key: [terms[k] for k in range(len(terms))] for key, terms in state.items()}
        return {"kind": kind} | {field: store_value(state[k]) for field, k in _NAMES[kind].items()}
    if not all(type(part) is dict and part for part in state.values()):
        raise UnstorableError(state)
    # As in scale(bs(x, df=4)).
    each = [[store_value(key), store_state(kind, part)] for key, part in state.items()]
    return {"kind": "by column", "columns": each}


def restore_state(stored: Json) -> dict[Any, Any]:
    """Return the state that `store_state` was given."""
    kind = entry(stored, "kind", str)
    if kind == "own":
        state = restore_value(entry(stored, "state"))
        require(type(state) is dict, "a transform's state has no names")
        return state
    if kind == "by column":
        pairs = (parts(pair, None, dict) for pair in entry(stored, "columns", list))
        return {restore_label(key): restore_state(part) for key, part in pairs}
    require(kind in _NAMES, "a transform has an unknown kind")
    state = {key: restore_value(entry(stored, field)) for field, key in _NAMES[kind].items()}
    if kind == "polynomial":
        require(all(type(terms) is list for terms in state.values()), "a polynomial is no list")
        return {key: dict(enumerate(terms)) for key, terms in state.items()}
    return state
