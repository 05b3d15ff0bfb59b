"""The recorded answers that were wrong, and have been mended since. Each has its own test."""

# A reason, the words that a case of options.py must all have, and its figures that have changed.
MENDED = [
    ("a column in no block steered the weights", "resistant", ["blocks"]),
    ("a column in no block steered the imputations", "impute", ["blocks"]),
]


def is_mended(case, figure):
    return any(
        set(words.split()) <= set(case.split()) and (figures == "all" or figure in figures)
        for _, words, figures in MENDED
    )
