"""The library's messages, with their advice in flags.

Advice for Python is ``keyword=literal`` or an estimator's class. What has a flag becomes that
flag, and a sentence of advice that has none is left out. Names and cells, which messages put in
quotation marks, stay as they are.
"""

import ast
import re
import shlex

from ginicov._cli.arguments import ESTIMATORS

_TEXT = r"""(?<!\w)(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")(?!\w)"""
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_CLASSES = {name: flag for flag, (name, options) in ESTIMATORS.items() if not options}
_VALUED = "encoding separator decimal thousands sheet header index na text weights freq_weights"
_NAMES = "|".join([*_VALUED.split(), "formula", "shrinkage", "groups"])


def _either(word: str) -> str:
    """Match a text in either kind of quotation marks."""
    return f"['\"]{word}['\"]"


# Whole phrases, where a flag in place of the argument would not make a sentence.
_PHRASES = {
    r"GiniCov\((?:data, )?affine=False\)|(?:GiniCov with )?affine=False": (
        "--estimator gini-nonaffine"
    ),
    r"(?:GiniCov with )?affine=True": "--estimator gini",
    rf"(?:[Uu]se |[Pp]ass |(?<=, or ))missing={_either('drop')}": "leave out --impute",
    r"(?:[Uu]se|[Pp]ass) resistant=False": "leave out --resistant",
    rf"missing={_either('impute')}": "--impute",
    rf"resistant=(?:True|{_either('core')})": "--resistant",
    rf"resistant={_either('gross')}": "--gross-outliers",
    r"(?:ginicov|gcov)\.suggest\(data\)": "--auto",
    r"load it with trusted=True": "pass --trusted",
    r"(?<=pass )groups\b(?!=)": "--groups COLUMN",
    r"(?:(?<=[Ll]eave out )|(?<=pass it as ))groups\b": "--groups",
    r"see group_locations|group_locations has their centres": "--json has their locations",
    r"The results' regression has the slopes": "The slopes follow",
    r"Look at them in row_weights": "Look at them with --rows OUT.csv",
    r"Pass a DataFrame that": "Give a file that",
    r"take logs(?=[,.])": "take logs, as in --formula '~ np.log(a) + b'",
    r", diff\(\),|, pct_change\(\)": "",
    r"keep_totals=True": "--keep-totals",
    r"codes=(?:True)?": "--codes",
    rf"shrinkage={_either('auto')}": "--shrinkage",
    rf"cov_type={_either('cluster')}(?:,? (?:with )?cov_kwds=\{{[^}}]*\}})?": "--cluster COLUMN",
    rf"cov_type={_either('HAC')}": "--hac",
    r"(?<=[Ll]eave out )cov_type": "--cluster and --hac",
    r"(?<=[Ll]eave out )shrinkage(?!=)": "--shrinkage",
    r"(?<=[Ll]eave out )resistant(?!=)": "--resistant",
    r"^groups\b|cov_kwds\[.groups.\]": "--cluster",
    r"Call sort_index\(\) on the data": "Sort the file by date",
    r", after pd\.to_datetime if the dates are text": "",
    r"its mahalanobis\(\) finds": "its report (--html OUT) names",
    r"Drop or convert them, or use": "Leave them out of --formula, or use",
    r"tol=(?=\d)": "a tolerance of ",
    r"(?<=within )maxiter=\d+": "the limit on passes",
    r"maxiter=(?=\d+ )": "",
    r"freq_weights(?!=)": "--freq-weights",
    r"(?<=them as )weights": "--weights",
}
_ADVICE = re.compile(
    "|".join(
        [
            *(f"(?P<phrase{k}>{pattern})" for k, pattern in enumerate(_PHRASES)),
            rf"(?<![\w-])(?P<name>{_NAMES})=(?P<value>{_TEXT}|{_NUMBER})?",
            rf"^(?P<subject>{_NAMES})(?=:| must)",
            rf"(?<![\w/\\])(?P<model>{'|'.join(_CLASSES)})(?:\(data\))?(?![\w/\\]|\.\w)",
            _TEXT,
        ]
    )
)
_SENTENCE = re.compile(rf"(?:{_TEXT}|.)+?(?:(?<=[.?])\s+(?=[A-Z]|[a-z_]+[(=])|\Z)", re.DOTALL)
# Calls whose arguments have flags, and those arguments alone.
_CALLS = {
    rf"from_formula\(({_TEXT}), data(?:,( groups={_TEXT}))?\)": r"formula=\1\2",
    r"\bfit\((cov_type=[^()]*)\)": r"\1",
}
_CODES = re.compile(r"replace\((\[[^]]*\]|[^,]+), np\.nan\)")
# A method, or an argument that is left. Calls such as C() belong to formulas, which work here.
_PYTHON = re.compile(
    r"(?<![\w-])(?!(?:C|I|Q|center|scale)\()[\w.]+\(\)|(?<![\w-])[a-z_]+=(?!=)|Raise (maxiter|n_)"
)


def in_flags(message: str) -> str:
    """Return a message for a user of the command."""
    for call, arguments in _CALLS.items():
        message = re.sub(call, arguments, message)
    sentences = []
    for k, found in enumerate(_SENTENCE.findall(message)):
        sentence = _ADVICE.sub(_as_flag, found.strip())
        bare = re.sub(_TEXT, "", sentence)
        if codes := _CODES.search(bare):
            values = re.findall(_NUMBER, codes[1])
            meaning = "it means" if len(values) == 1 else "they mean"
            flags = " ".join(f"--na={value}" for value in values)
            sentences.append(f"If {meaning} missing, pass {flags}.")
        elif k == 0 or not _PYTHON.search(bare):
            sentences.append(re.sub(r"^leave out", "Leave out", sentence))
    return " ".join(sentences)


def _as_flag(found: re.Match[str]) -> str:
    for k, flag in enumerate(_PHRASES.values()):
        if found[f"phrase{k}"]:
            return flag
    if found["model"]:
        return f"--estimator {_CLASSES[found['model']]}"
    if not (name := found["name"] or found["subject"]):
        return found[0]
    flag = "--" + name.replace("_", "-")
    if (value := found["value"]) is None:
        return flag
    if value[0] in "'\"":
        try:
            value = ast.literal_eval(value)
        except (ValueError, SyntaxError):  # a long text that was cut short
            return flag
    # argparse would take a value that starts with a dash for a flag.
    return f"{flag}{'=' if name == 'na' or value.startswith('-') else ' '}{shlex.quote(value)}"
