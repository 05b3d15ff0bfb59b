"""The call or the command that follows the report's advice."""

import re
import shlex
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from ginicov._advice.columns import Column
from ginicov._advice.spelling import call, can_be_spelt, formula_literal, in_formula
from ginicov._data import Table
from ginicov._data.cautions import to_replace
from ginicov._distributions import Normal
from ginicov._output.report.diagnosis import Diagnosis, is_input
from ginicov._output.subject import Subject

_TAKE_ALL_OPTIONS = "GiniCov", "DuembgenCov", "SampleCov"
_USUAL = {"affine": True, "symmetrized": False, "scale": "mad", "reweight": True}


class Shell(NamedTuple):
    """The command that asked for the report, and how it words advice."""

    words: Sequence[str]
    reword: Callable[[str], str]


class _Changes(NamedTuple):
    """What the next fit adds. `to_gini` is set if the estimator cannot take those options."""

    formula: str | None
    groups: Column | None
    gross: bool
    impute: bool
    shrink: bool
    clusters: Column | None
    dates: Column | None
    to_gini: bool = False


def next_call(subject: Subject, found: Diagnosis, shell: Shell | None) -> tuple[str, bool]:
    """Return Python for a frame called `data`, or the command, and whether it is another fit."""
    rows, in_memory = found.dependence, subject.table.has_rows
    changes = _Changes(
        _formula(subject.table, found),
        groups=None if found.grouping is None else found.grouping.column,
        gross=found.gross is not None and found.gross.are_few,
        impute=found.impute and in_memory,
        shrink=found.shrink and in_memory,
        clusters=None if rows is None or rows.in_time else rows.column,
        dates=rows.column if rows is not None and rows.in_time else None,
    )
    changed = any(changes) or bool(subject.table.missing_codes)
    if any(changes._replace(formula=None, impute=False)):
        is_able = subject.call.model in _TAKE_ALL_OPTIONS and subject.fitted.affine
        changes = changes._replace(to_gini=not is_able)
    if shell is not None:
        return _command(subject, changes, shell), changed
    return _python(subject, changes, rows is not None and rows.order is not None), changed


def _formula(table: Table, found: Diagnosis) -> str | None:
    """Return the formula with the advised changes to the variables, if there are any."""
    fixed = [] if found.grouping is None else [each.column for each in found.grouping.fixed]
    left_out = {*fixed, *found.not_measured}
    if len(left_out) == len(table.columns):
        left_out = set()
    if not (left_out or found.transforms) or not all(map(can_be_spelt, _inputs(table))):
        return None
    terms = []
    for j, label in enumerate(table.columns):
        if not is_input(table, label):  # the columns of one term differ only in their [suffixes]
            terms.append(re.sub(r"\[[^]]*\](?=:|$)", "", str(label)))
        elif j not in left_out:
            transform = found.transforms.get(j)
            terms.append(transform.term(in_formula(label)) if transform else in_formula(label))
    variables = " + ".join(dict.fromkeys(terms))
    if table.covariates is None or table.formula is None:
        return f"~ {variables}"
    return f"{variables} ~{table.formula.rpartition('~')[2]}"


def _inputs(table: Table) -> list[Hashable]:
    return [label for label in table.columns if is_input(table, label)]


def _command(subject: Subject, changes: _Changes, shell: Shell) -> str:
    """Add flags to the command. A later flag overrules an earlier one of the same name."""
    from_mcd = changes.to_gini and subject.call.model == "MCDCov"
    switches = {
        "--gross-outliers": changes.gross or from_mcd,
        "--impute": changes.impute,
        "--shrinkage": changes.shrink,
        "--hac": changes.dates is not None,
    }
    more = ["--estimator", "gini"] * changes.to_gini
    more += ["--formula", changes.formula] if changes.formula else []
    for flag, column in (("--groups", changes.groups), ("--cluster", changes.clusters)):
        more += [] if column is None else [flag, str(column.label)]
    more += [f"--na={code.literal}" for code in subject.table.missing_codes]
    more += [flag for flag, wanted in switches.items() if wanted]
    words = list(shell.words)
    end = words.index("--") if "--" in words else len(words)  # after which all is a file's name
    return shlex.join([*words[:end], *more, *words[end:]])


def _python(subject: Subject, changes: _Changes, unsorted: bool) -> str:
    table, lines = subject.table, []
    if codes := table.missing_codes:
        values = ", ".join(code.literal for code in codes)
        in_array = f"data = np.where(np.isin(data, [{values}]), np.nan, data)"
        in_frame = f"data = data.replace({to_replace(codes)}, np.nan)"
        lines.append(in_frame if table.labelled else in_array)
    if unsorted and (dates := changes.dates) is not None:
        level = dates.index_level
        sort = f"sort_values({dates.label!r})" if level is None else f"sort_index(level={level})"
        lines.append(f"data = data.{sort}")
    model, arguments = "GiniCov" if changes.to_gini else subject.call.model, ["data"]
    if (formula := changes.formula or table.formula) is not None:
        model, arguments = f"{model}.from_formula", [formula_literal(formula), "data"]
    arguments += [f"{name}={value}" for name, value in _options(subject, changes).items()]
    lines.append(call(f"model = gcov.{model}", arguments))
    lines.append(call("res = model.fit", _fit_arguments(subject, changes, formula is not None)))
    return "\n".join(lines)


def _options(subject: Subject, changes: _Changes) -> dict[str, str]:
    """Return the constructor's arguments as source text."""
    fitted, table, asked = subject.fitted, subject.table, subject.call
    own = {} if changes.to_gini else asked.options
    options: dict[str, Any] = {key: value for key, value in own.items() if value != _USUAL.get(key)}
    if fitted.recipe.resistant:
        options["resistant"] = fitted.recipe.resistant.argument
    elif changes.gross or (changes.to_gini and fitted.recipe.sets_aside):
        options["resistant"] = "gross"
    if changes.shrink or fitted.recipe.shrinks:
        options["shrinkage"] = "auto" if changes.shrink else fitted.recipe.shrinkage
    if changes.impute or asked.missing != "drop":
        options["missing"] = "impute" if changes.impute else asked.missing
    texts = {key: repr(value) for key, value in options.items()}
    if changes.groups is not None:
        texts["groups"] = _column(changes.groups, by_name=True)
    elif table.grouping is not None:
        texts["groups"] = "groups" if table.grouping.name == "groups" else repr(table.grouping.name)
    held = {"weights": table.weights, "freq_weights": table.freq, "location": fitted.given.location}
    for key in (key for key, value in held.items() if value is not None):
        texts[key] = repr(asked.named[key]) if key in asked.named else key
    if fitted.reference != Normal():
        texts["reference"] = f"gcov.theory.{fitted.reference!r}"
    return texts


def _fit_arguments(subject: Subject, changes: _Changes, has_formula: bool) -> list[str]:
    kind, named, lags = (
        subject.call.cov_type,
        subject.call.named,
        subject.fitted.description.maxlags,
    )
    if changes.clusters is not None:
        kind, keywords = "cluster", f"'groups': {_column(changes.clusters, has_formula)}"
    elif kind == "cluster":
        keywords = f"'groups': {repr(named['groups']) if 'groups' in named else 'clusters'}"
    else:
        kind = kind if changes.dates is None else "HAC"
        keywords = "" if lags is None else f"'maxlags': {lags}"
    if kind == "robust" or (kind == "elliptical" and changes.shrink):
        return []
    return [f"cov_type={kind!r}"] + [f"cov_kwds={{{keywords}}}"] * bool(keywords)


def _column(column: Column, by_name: bool) -> str:
    if column.index_level is not None:
        return f"data.index.get_level_values({column.index_level})"
    return repr(column.label) if by_name else f"data[{column.label!r}]"
