"""The call or the command that follows the report's advice."""

import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ginicov._data.cautions import to_replace
from ginicov._data.codes import MissingCode
from ginicov._distributions import Normal
from ginicov._output.subject import Subject

_SHRINKABLE = "GiniCov", "DuembgenCov", "SampleCov"
_WITH_INFLUENCE = *_SHRINKABLE, "KotzCov", "TylerCov"


class Shell(NamedTuple):
    """The command that asked for the report, and how it words advice."""

    words: Sequence[str]
    reword: Callable[[str], str]


@dataclass
class Advice:
    """What the checks of the data call for, beyond the options that the fit has."""

    resistant: bool = False
    shrinkage: bool = False
    impute: bool = False
    hac: bool = False
    duembgen: bool = False
    codes: list[MissingCode] = field(default_factory=list)


def next_call(subject: Subject, advice: Advice, shell: Shell | None) -> str:
    """Return Python for a frame called `data`, or the command with other flags."""
    call = subject.call
    shrunk = advice.shrinkage or subject.fitted.recipe.shrinkage is not None
    hac, model = advice.hac and not shrunk, call.model
    needs_affine = advice.resistant or advice.shrinkage
    if advice.duembgen:
        model = "DuembgenCov"
    elif (
        (needs_affine and not subject.fitted.affine)
        or (advice.shrinkage and model not in _SHRINKABLE)
        or (hac and model not in _WITH_INFLUENCE)
    ):
        model = "GiniCov"
    changed = model != call.model or (needs_affine and not subject.fitted.affine)
    resistant = advice.resistant or (changed and call.model == "MCDCov")
    if shell is None:
        return _python(subject, advice, model, changed, resistant, hac)
    text = shlex.join(shell.words)
    if changed:
        text = re.sub(r" --estimator[ =]\S+", "", text) + " --estimator duembgen" * advice.duembgen
    if shrunk:  # which has no standard errors
        text = re.sub(r" --hac| --cluster[ =](?:'[^']*'|\S)+", "", text)
    flags = {
        "resistant": resistant,
        "shrinkage": advice.shrinkage,
        "impute": advice.impute,
        "hac": hac,
    }
    more = [f"--{flag}" for flag, wanted in flags.items() if wanted]
    more += [f"--na={code.literal}" for code in advice.codes]
    # Before any "--", after which all is a file's name.
    head, marker, rest = text.partition(" -- ")
    return " ".join([head, *more]) + marker + rest


def _python(
    subject: Subject, advice: Advice, model: str, changed: bool, resistant: bool, hac: bool
) -> str:
    call, table, fitted = subject.call, subject.table, subject.fitted
    usual = {"affine": True, "symmetrized": False, "scale": "mad", "reweight": True}
    options: dict[str, Any] = {} if changed else dict(call.options)
    options = {key: value for key, value in options.items() if value != usual.get(key)}
    if fitted.recipe.resistant:
        options["resistant"] = fitted.recipe.resistant.argument
    elif resistant:
        options["resistant"] = True
    if advice.shrinkage or subject.fitted.recipe.shrinkage is not None:
        options["shrinkage"] = "auto" if advice.shrinkage else subject.fitted.recipe.shrinkage
    if advice.impute or call.missing != "drop":
        options["missing"] = "impute" if advice.impute else call.missing
    arguments = ["data", *(f"{key}={value!r}" for key, value in options.items())]

    def given(name: str) -> str:
        return repr(call.named[name]) if name in call.named else name

    held = {"weights": table.weights, "freq_weights": table.freq, "location": fitted.given.location}
    arguments += [f"{name}={given(name)}" for name, value in held.items() if value is not None]
    if fitted.reference != Normal():
        arguments.append(f"reference=gcov.theory.{fitted.reference!r}")
    if table.formula is not None:
        model, arguments = f"{model}.from_formula", [repr(table.formula), *arguments]

    kind, fit = "HAC" if hac else call.cov_type, ""
    if kind != "robust" and "shrinkage" not in options and not (changed and kind == "elliptical"):
        fit, lags = f"cov_type={kind!r}", subject.fitted.description.maxlags
        if kind == "cluster":
            fit += f", cov_kwds={{'groups': {given('groups')}}}"
        elif lags is not None:
            fit += f", cov_kwds={{'maxlags': {lags}}}"
    lines = [f"res = gcov.{model}({', '.join(arguments)}).fit({fit})", "print(res.summary())"]
    if advice.codes and table.labelled:
        lines.insert(0, f"data = data.replace({to_replace(advice.codes)}, np.nan)")
    elif advice.codes:
        values = ", ".join(code.literal for code in advice.codes)
        lines.insert(0, f"data = np.where(np.isin(data, [{values}]), np.nan, data)")
    return "\n".join(lines)
