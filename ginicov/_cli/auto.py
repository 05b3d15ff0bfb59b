"""``--auto``: the suggestion for a file, as the flags that the user has not given."""

import argparse
import dataclasses
import shlex
from typing import Any

import pandas as pd

from ginicov._advice.columns import Kind, read_columns
from ginicov._cli.advice import in_flags
from ginicov._cli.arguments import TAKE_ALL_OPTIONS
from ginicov._data.formula import formula_inputs
from ginicov._exceptions import DataWarning, warn
from ginicov._files import Contents
from ginicov._suggest import Suggestion, suggest


def follow_suggestion(
    contents: Contents, args: argparse.Namespace, notes: list[str]
) -> tuple[Contents, argparse.Namespace]:
    """Return the prepared data and the completed arguments, and note the reasons for them."""
    frame = contents.frame
    named = {args.weights, args.freq_weights, args.groups, args.by, *args.cluster}
    keep, drop = set(), named & {*frame.columns}
    if args.formula is None:
        for name in contents.problems.keys() - named:
            warn(f"{contents.problems[name]} --auto leaves that column out.", DataWarning)
    else:
        inputs = {*formula_inputs(args.formula, frame.columns, skip=[*contents.text, *drop])}
        keep = inputs - drop - {*contents.text, *contents.problems}
        # The other measurements play no part, but labels and dates may still group the rows.
        drop |= inputs | {c.label for c in read_columns(frame) if c.kind is Kind.NUMBER}
    drop = (drop | {*contents.problems}) - keep
    # The labels are among the columns too, so the suggestion can refer to them by name.
    suggestion = suggest(frame.reset_index(drop=True), keep=[*keep], drop=[*drop])
    prepared = suggestion.data.set_axis(frame.index[suggestion.data.index])

    reasons = suggestion.reasons[~suggestion.reasons["column"].isin(drop)]
    chosen: dict[str, Any] = {"formula": suggestion.formula} if args.formula is None else {}
    if args.estimator in TAKE_ALL_OPTIONS:
        chosen |= _open_options(suggestion, args)
    else:
        reasons = reasons[reasons["role"] != "option"]
        notes.append(f"With --estimator {args.estimator}, --auto chooses only the variables.")
    if args.formula is not None:  # whose terms may lose other rows than the suggestion counted
        reasons = reasons[reasons["role"] != "note"]
    notes += _reasons(reasons, chosen)
    if flags := shlex.join(_words(chosen)):
        but = ", once the file is changed as noted" * ("preparation" in {*reasons["role"]})
        notes.append(f"--auto chose flags that you can edit and pass in its place{but}: {flags}")
    completed = argparse.Namespace(**vars(args) | chosen)
    return dataclasses.replace(contents, frame=prepared), completed


def _open_options(suggestion: Suggestion, args: argparse.Namespace) -> dict[str, Any]:
    """Return the suggested options, except where a flag has settled the matter."""
    options, dependence = suggestion.options, suggestion.fit_options
    chosen: dict[str, Any] = {
        "groups": args.groups is None and args.by is None and options.get("groups"),
        "gross_outliers": not (args.resistant or args.gross_outliers) and "resistant" in options,
        "impute": not args.impute and "missing" in options,
        "shrinkage": args.shrinkage is None and options.get("shrinkage"),
    }
    if not (args.hac or args.cluster):
        chosen["hac"] = dependence.get("cov_type") == "HAC"
        chosen["cluster"] = [*dependence.get("cov_kwds", {}).values()]
    return {name: value for name, value in chosen.items() if value}


def _reasons(reasons: pd.DataFrame, chosen: dict[str, Any]) -> list[str]:
    """Return a line for each reason that bears on the fit, with the columns that share it."""
    deciding = {"variable": "formula", "left out": "formula", "groups": "groups"}
    deciding |= {"clusters": "cluster", "time": "hac"}
    overruled = [role for role, flag in deciding.items() if flag not in chosen]
    lines = []
    for (role, why), labels in reasons.groupby(["role", "why"], sort=False)["column"]:
        names = ", ".join(repr(label) for label in labels if label is not None)
        if role not in overruled:
            text = in_flags(why.replace("It ", "Each ") if names and len(labels) > 1 else why)
            lines.append(f"{role.capitalize()} {names}: {text}" if names else text)
    return lines


def _words(chosen: dict[str, Any]) -> list[str]:
    words = []
    for name, value in chosen.items():
        words.append(f"--{name.replace('_', '-')}")
        if value is not True:
            words += value if isinstance(value, list) else [value]
    return words
