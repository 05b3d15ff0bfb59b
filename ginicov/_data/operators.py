"""A formula's operators, made to stop at the column limit and to notice intended arithmetic."""

import itertools
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd
from formulaic.parser import DefaultOperatorResolver
from formulaic.parser.types import Operator, OrderedSet

from ginicov._data.convert import MAX_COLUMNS
from ginicov._data.syntax import restore

Terms = Any  # an OrderedSet of formulaic's terms


def too_wide(count: int, cause: str = "") -> ValueError:
    """Return the error for a formula that gives too many columns."""
    return ValueError(
        f"The formula gives at least {count:,} columns, and the limit is {MAX_COLUMNS:,}.{cause} "
        "Use fewer terms or levels."
    )


class Operators(DefaultOperatorResolver):
    """Gives the same terms as formulaic's own, in the same order, and collects `doubts`.

    `is_factor` tells whether a factor's code is categorical.
    """

    def __init__(self, columns: pd.Index, is_factor: Callable[[str], bool], has_dot: bool) -> None:
        super().__init__()
        self.columns, self.is_factor, self.has_dot = columns, is_factor, has_dot
        self.doubts: list[str] = []

    @property
    def operators(self) -> list[Operator]:
        """Return formulaic's operators, some of which are replaced by stricter ones."""
        stricter = {"-": self._minus, "/": self._nest, "*": self._cross, ":": self._cross}
        stricter |= {"**": self._power, "^": self._power}
        return [
            Operator(
                usual.symbol,
                arity=2,
                precedence=usual.precedence,
                associativity=usual.associativity,
                to_terms=partial(stricter[usual.symbol], usual),
            )
            if usual.arity == 2 and usual.symbol in stricter
            else usual
            for usual in super().operators
        ]

    def _minus(self, usual: Operator, left: Terms, right: Terms) -> Terms:
        terms = usual.to_terms(left, right)
        # With a dot, what is taken away may be absent for good reason: the weights, say.
        if len(terms) == len(left) and not self.has_dot and list(map(str, right)) != ["1"]:
            last = [term for term in left if str(term) != "1"][-1:]
            self._doubt(last, "-", right, f"only leaves out {self._show(right)}")
        return terms

    def _nest(self, usual: Operator, left: Terms, right: Terms) -> Terms:
        self._refuse_numbers(left, "/", right)
        terms = usual.to_terms(left, right)
        if not any(self.is_factor(factor.expr) for term in left for factor in term.factors):
            self._doubt(left, "/", right, f"means {self._show(terms, bare=True)}")
        return terms

    def _cross(self, usual: Operator, left: Terms, right: Terms) -> Terms:
        self._refuse_numbers(left, "*", right)
        alone = [*left, *right] if usual.symbol == "*" else []
        return _limited(itertools.chain(alone, (a * b for a in left for b in right)))

    def _power(self, usual: Operator, left: Terms, right: Terms) -> Terms:
        power = "+".join(map(str, right))
        if not power.isdecimal() or int(power) < 1:
            raise self._arithmetic(left, "**", right)
        terms = left
        # No product has more distinct terms than there are.
        for _ in range(min(int(power), len(left)) - 1):
            terms = _limited(a * b for a in terms for b in left)
        if len(left) == 1:
            self._doubt(left, usual.symbol, right, f"means just {self._show(left)}")
        return terms

    def _refuse_numbers(self, left: Terms, symbol: str, right: Terms) -> None:
        # formulaic would scale 2:x but still call it x.
        factors = (factor for term in (*left, *right) for factor in term.factors)
        if not left or not right or any(f.eval_method.value == "literal" for f in factors):
            raise self._arithmetic(left, symbol, right)

    def _arithmetic(self, left: Terms, symbol: str, right: Terms) -> ValueError:
        example = self._in_python(left, symbol, right) if left and right else f"I(a {symbol} -b)"
        return ValueError(f"formula: arithmetic goes inside I(), as in {example}.")

    def _doubt(self, left: Terms, symbol: str, right: Terms, meaning: str) -> None:
        written = f"{self._show(left)} {symbol} {self._show(right)}".strip()
        self.doubts.append(
            f"In a formula, {written} {meaning}. "
            f"For arithmetic, write {self._in_python(left, symbol, right)}."
        )

    def _in_python(self, left: Terms, symbol: str, right: Terms) -> str:
        sides = [self._show(terms, " * ") for terms in (left, right)]
        return f"I({f' {symbol} '.replace('^', '**').join(sides).strip()})"

    def _show(self, terms: Terms, times: str = ":", bare: bool = False) -> str:
        products = [[restore(f.expr, self.columns) for f in term.factors] for term in terms]
        text = " + ".join(map(times.join, products))
        compound = len(products) > 1 or (times != ":" and any(len(p) > 1 for p in products))
        return f"({text})" if compound and not bare else text


def _limited(terms: Iterable[Any]) -> Terms:
    """Collect distinct terms, and give up as soon as they are too many."""
    found: dict[Any, None] = {}
    for term in terms:
        found[term] = None
        if len(found) > MAX_COLUMNS:
            raise too_wide(len(found))
    return OrderedSet(found)
