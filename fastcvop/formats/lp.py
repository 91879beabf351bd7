"""The LP format of CPLEX and Gurobi."""

from __future__ import annotations

import math
import re
from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from ..errors import ModelError
from .listing import Fault, Listing, not_continuous
from .text import FIELD_QUOTE, number_of

_GOAL = re.compile(r"\s*(min|max)(?:imi[sz]e|imum)?(?:\s+multi-objectives?)?(?!\S)", re.I)
_RULES = r"subject\s+to|such\s+that|s\.t\.?|st\.?|lazy\s+constraints|user\s+cuts"
_DISCRETE = r"general\s+constraints|gen(?:erals?|cons)?|integers?|bin(?:ary|aries)?|sos|pwl(?:obj)?"
# A keyword starts a line, and is no keyword if the line goes on as it would after a name.
_SECTION = re.compile(
    rf"\s*(?:(?P<rules>{_RULES})(?::\s*$)?|(?P<bounds>bounds?)|(?P<end>end)"
    rf"|(?P<discrete>{_DISCRETE}|semis?|semi-continuous))(?!\S)(?!\s*(?:[:<>=*^]|free\s*$))",
    re.I,
)
_LETTER = r"[^\s:<>=+\-*^\[\]]"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?:,[0-9]\S*)?)"
    r"|(?P<comparison><=?|>=?|=[<>=]?)"
    # Gurobi writes indices in brackets, which also enclose a quadratic part.
    rf"|(?P<name>(?!/){_LETTER}+(?:\[[^\s\[\]]*\]{_LETTER}*)*)"
    r"|(?P<mark>->|\S)"
)
_SETTINGS = ("priority", "weight", "abstol", "reltol")
_INFINITY = ("inf", "infinity")


class Kind(Enum):
    NUMBER = auto()
    COMPARISON = auto()
    NAME = auto()
    MARK = auto()
    SECTION = auto()


class Token(NamedTuple):
    kind: Kind
    text: str
    line: int


def read_lp(lines: Iterable[tuple[int, str]]) -> Listing:
    reader = _Reader(_tokens(lines))
    try:
        return reader.read()
    except Fault:
        raise
    except ModelError as error:
        raise Fault(reader.line, error) from None


def _tokens(lines: Iterable[tuple[int, str]]) -> Iterator[Token]:
    number, has_begun, has_rules = 0, False, False
    for number, whole in lines:
        line, start = whole.partition("\\")[0], 0
        if match := _SECTION.match(line) if has_begun else _GOAL.match(line):
            section = str(match.lastgroup if has_begun else match[1].lower())
            # Only the first constraint can share its keyword's line and start with a sign.
            is_term = line[match.end() :].lstrip()[:1] in ("+", "-") and has_begun
            if not is_term or (section == "rules" and not has_rules):
                yield Token(Kind.SECTION, section, number)
                start, has_begun, has_rules = match.end(), True, has_begun
        for match in _TOKEN.finditer(line, start):
            yield Token(Kind[str(match.lastgroup).upper()], match[0], number)
    raise Fault(number, "the file ends without End, so it may be truncated")


class _Reader:
    def __init__(self, tokens: Iterator[Token]) -> None:
        self._tokens, self._ahead, self._listing = tokens, deque[Token](), Listing()
        self.line = 1  # of the last token that was taken

    def _peek(self, k: int = 0) -> Token:
        while len(self._ahead) <= k:
            self._ahead.append(next(self._tokens))
        return self._ahead[k]

    def _take(self, kind: Kind | None = None, wanted: str = "") -> str:
        token = self._ahead.popleft() if self._ahead else next(self._tokens)
        self.line = token.line
        if token.text == "->":
            raise not_continuous("this is an indicator constraint")
        if kind is not None and token.kind is not kind:
            got = "a new section" if token.kind is Kind.SECTION else repr(token.text[:FIELD_QUOTE])
            raise ModelError(f"expected {wanted}, got {got}")
        return token.text

    def _skips(self, mark: str) -> bool:
        token = self._peek()
        return token.text == mark and token.kind is Kind.MARK and bool(self._take())

    def _is_label(self) -> bool:
        return self._peek().kind in (Kind.NAME, Kind.NUMBER) and self._peek(1).text == ":"

    def read(self) -> Listing:
        self._listing.sense = self._take(Kind.SECTION, "Minimize or Maximize on a line's start")
        read_item = self._read_objective
        while True:
            while self._peek().kind is not Kind.SECTION:
                read_item()
            if (section := self._take()) == "end":
                return self._listing
            read_item = {"rules": self._read_row, "bounds": self._read_bound}.get(
                section, self._refuse
            )

    def _refuse(self) -> None:
        name = self._take()[:FIELD_QUOTE]
        raise not_continuous(f"{name} is listed as integer, semi-continuous, SOS or piecewise")

    def _new_row(self, otherwise: str | None = None) -> int:
        name, line = self._take() if self._is_label() else otherwise, self._peek().line
        self._skips(":")
        return self._listing.new_row(name, line)

    def _read_objective(self) -> None:
        if self._listing.objectives and not self._is_label():
            self._take(Kind.SECTION, "a sign, another objective's name, or Subject To")
        i = self._new_row("obj")
        self._listing.objectives[i] = False
        while self._peek().text.lower() in _SETTINGS and self._peek(1).text == "=":
            setting, _ = self._take().lower(), self._take()
            self._listing.objectives[i] |= self._limit() < 0 and setting == "weight"
        self._read_sum(i)

    def _read_row(self) -> None:
        i, listing = self._new_row(), self._listing
        sides = listing.row_lower, listing.row_upper
        if self._starts_with_limit():
            value = self._limit()
            self._set(sides, i, _mirrored(self._take()), value)
            self._read_sum(i)
            if self._peek().kind is not Kind.COMPARISON:
                return
        else:
            self._read_sum(i)
        self._set(sides, i, self._take(Kind.COMPARISON, "a sign or a comparison"), self._limit())
        after = self._peek()
        if after.line == self.line and after.kind is not Kind.SECTION and not self._is_label():
            self._take(Kind.SECTION, "only a number on the right of a comparison")

    def _read_bound(self) -> None:
        sides, first = (self._listing.lower, self._listing.upper), None
        if self._starts_with_limit():
            first = self._limit(), _mirrored(self._take())
        j = self._listing.column(self._take(Kind.NAME, "a variable"))
        if first:
            self._set(sides, j, first[1], first[0])
        if not first and self._peek().text.lower() == "free":
            self._take()
            sides[0][j], sides[1][j] = -math.inf, math.inf
        elif not first or self._peek().kind is Kind.COMPARISON:
            self._set(sides, j, self._take(Kind.COMPARISON, "a comparison or free"), self._limit())

    @staticmethod
    def _set(
        sides: tuple[array[float], array[float]], k: int, comparison: str, value: float
    ) -> None:
        if "<" not in comparison:
            sides[0][k] = value
        if ">" not in comparison:
            sides[1][k] = value

    def _starts_with_limit(self) -> bool:
        k = int(self._peek().text in ("+", "-"))
        is_limit = self._peek(k).kind is Kind.NUMBER or self._peek(k).text.lower() in _INFINITY
        return is_limit and self._peek(k + 1).kind is Kind.COMPARISON

    def _sign(self) -> float | None:
        sign = None
        while (text := self._peek().text) in ("+", "-"):
            sign = (sign or 1.0) * (-1.0 if self._take() and text == "-" else 1.0)
        return sign

    def _limit(self) -> float:
        sign, is_infinite = self._sign() or 1.0, self._peek().text.lower() in _INFINITY
        text = self._take(None if is_infinite else Kind.NUMBER, "a number")
        return sign * number_of(text, infinite=True)

    def _factor(self) -> float | None:
        return number_of(self._take()) if self._peek().kind is Kind.NUMBER else None

    def _read_sum(self, i: int) -> None:
        """Terms go on for as long as signs join them."""
        listing, sign = self._listing, self._sign()
        if sign is None and (
            self._peek().kind in (Kind.SECTION, Kind.COMPARISON) or self._is_label()
        ):
            return
        while True:
            sign = sign or 1.0
            if self._skips("["):
                self._read_squares(i, sign)
            elif (factor := self._factor()) is not None and not self._has_variable():
                listing.constants[i] += sign * factor
            else:
                j = listing.column(self._take(Kind.NAME, "a number or a variable"))
                listing.add(i, j, sign * (1.0 if factor is None else factor))
            if (sign := self._sign()) is None:
                return

    def _has_variable(self) -> bool:
        return self._skips("*") or (self._peek().kind is Kind.NAME and not self._is_label())

    def _read_squares(self, i: int, outer: float) -> None:
        terms: list[tuple[int, int, float]] = []
        column = self._listing.column
        while not self._skips("]"):
            if (sign := self._sign()) is None and terms:
                self._take(Kind.SECTION, "a sign or ]")
            factor = self._factor()
            first = second = column(self._take(Kind.NAME, "a variable"))
            if self._skips("*"):
                second = column(self._take(Kind.NAME, "a variable"))
            elif not (self._skips("^") and self._factor() == 2):
                raise ModelError("inside [ ], a term must be a square x^2 or a product x * y")
            terms.append((first, second, (sign or 1.0) * (1.0 if factor is None else factor)))
        if self._skips("/"):
            if self._factor() != 2:
                raise ModelError("a quadratic part can be divided only by 2")
            outer /= 2
        self._listing.squares[i] += [(a, b, outer * value) for a, b, value in terms]


def _mirrored(comparison: str) -> str:
    return comparison.translate(str.maketrans("<>", "><"))
