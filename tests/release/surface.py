"""Describe the public interface. Before a release, record it:

python -m tests.release.surface > tests/release/surface-VERSION.json
"""

import contextlib
import importlib
import inspect
import io
import json

from ginicov._cli import _parser, main

MODULES = ["ginicov", "ginicov.theory", "ginicov.sklearn", "ginicov.skfolio"]


def shown(default):
    return default.__name__ if inspect.isclass(default) else repr(default)


def parameters(function):
    """Return the name, kind and default of each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else shown(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def is_ours(cls):
    return cls.__module__.startswith("ginicov")


def describe(value):
    if not inspect.isclass(value):
        return {"parameters": parameters(value)} if callable(value) else {}
    members = {}
    for cls in filter(is_ours, reversed(value.__mro__)):
        for name in [*vars(cls), *getattr(cls, "__dataclass_fields__", ())]:
            member = getattr(value, name, None)
            generated = name.startswith("set_") and name.endswith("_request")  # by scikit-learn
            if not name.startswith("_") and not generated:
                members[name] = {"parameters": parameters(member)} if callable(member) else {}
    bases = [cls.__name__ for cls in value.__mro__[1:-1] if is_public(cls)]
    if value.__name__.endswith("Results") or issubclass(value, Exception):  # users build none
        return {"members": members, "bases": bases}
    return {"members": members, "bases": bases, "parameters": parameters(value)}


def is_public(cls):
    exported = any(cls.__name__ in importlib.import_module(m).__all__ for m in MODULES)
    return exported if is_ours(cls) else cls.__name__ in ("UserWarning", "BaseEstimator")


def names():
    modules = map(importlib.import_module, MODULES)
    return {
        f"{m.__name__}.{name}": describe(getattr(m, name)) for m in modules for name in m.__all__
    }


def flags():
    return {
        flag: {
            "kind": type(action).__name__,
            "nargs": action.nargs,
            "default": action.default,
            "choices": list(action.choices or ()),
        }
        for action in _parser()._actions
        for flag in action.option_strings or [action.dest]
    }


def json_output():
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(["--demo", "--json"]) == 0
    return json.loads(output.getvalue())


def surface():
    return {"names": names(), "flags": flags(), "json": json_output()}


def dumps(found):
    """Return JSON with a line for each name or flag."""
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        + "\n}"
        for part, items in found.items()
    )
    return "{\n" + ",\n".join(parts) + "\n}"


if __name__ == "__main__":
    print(dumps(surface()))
