"""The expression language. Text is parsed into a postfix program over a fixed table; none of it is run as Python."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.common.limits import Limits
from spanplan.core.common.number_slips import number_cure

# The least and most arguments of each function.
_RESERVED_FUNCTIONS: dict[str, tuple[int, float]] = {
    **dict.fromkeys(("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan"), (1, 1)),
    **dict.fromkeys(("min", "max"), (2, math.inf)),
    **dict.fromkeys(("where", "interp"), (3, 3)),
}
# These words may also be names, as `gamma` often is: their place in an expression tells which is meant.
FUNCTIONS: dict[str, tuple[int, float]] = {
    **_RESERVED_FUNCTIONS,
    **dict.fromkeys(("erf", "erfc", "Phi", "Phi_inv", "gamma", "atan", "tanh", "floor", "ceil", "not"), (1, 1)),
    **dict.fromkeys(("and", "or"), (2, math.inf)),
}
RESERVED = frozenset({*_RESERVED_FUNCTIONS, "pi"})
NAME = re.compile(r"[^\W\d]\w*")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONNECTIVES = ("and", "or", "not")
ROUNDINGS = ("floor", "ceil")
JUMPS = (*COMPARISONS, *CONNECTIVES, *ROUNDINGS)
_TEXT = r"""(?:"[^"]*+"|'[^']*+'|[\u201c\u201e][^\u201c\u201d]*+[\u201c\u201d])"""
# A column's comparison with a text is one name, whose value the inventory supplies.
_COMPARED = re.compile(rf"({NAME.pattern}+)\s*+([=!]=)\s*+({_TEXT})|({_TEXT})\s*+([=!]=)\s*+({NAME.pattern})")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{_COMPARED.pattern}|{NAME.pattern})"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/^<>(),\[\]])|(?P<other>\S)"
)
_PROSE_NUMBER = re.compile(r"(?<![\w.])[$€£]?[0-9][0-9O]*+(?:[.,][0-9O]++)*+%?(?!\w)")
_PRODUCT = re.compile(rf"\s*+([0-9][0-9.]*+)\s*+(?![Oo]+\b)({NAME.pattern}+)\s*+")
# What a word processor puts in place of the operators.
_TYPESET = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00d7": "*", "\u00b7": "*", "\u22c5": "*"})


def _comparison(compare: np.ufunc) -> Callable[[Any, Any], Any]:
    # NaN must reach the limit state, where it is reported, rather than pass for "false".
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _connective(connect: np.ufunc) -> Callable[..., Any]:
    return lambda *values: reduce(_comparison(connect), values)


def _special(name: str) -> Callable[[Any], Any]:
    def apply(x: Any) -> Any:
        from scipy import special  # slow to import, and a request is parsed without it

        return getattr(special, name)(x)

    return apply


OPERATIONS: Mapping[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": lambda base, power: np.asarray(base, dtype=float) ** power,
    "neg": np.negative,
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "and": _connective(np.logical_and),
    "or": _connective(np.logical_or),
    "not": lambda a: _comparison(np.equal)(a, 0.0),
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "atan": np.arctan,
    "tanh": np.tanh,
    "floor": np.floor,
    "ceil": np.ceil,
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    "Phi": _special("ndtr"),
    "Phi_inv": _special("ndtri"),
    "gamma": _special("gamma"),
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "where": lambda condition, a, b: np.where(np.isnan(condition), np.nan, np.where(condition, a, b)),
    "interp": np.interp,
    "surrogate": lambda response, *inputs: response(*inputs),  # no text can name it
    "call": lambda function, *inputs: function(*inputs),  # nor this, which computes a figure over several years
}


class Instruction(NamedTuple):
    """Pushes a number, a table (of numbers or runs) or a name's value, or applies an operation to `arity` values."""

    kind: Literal["number", "table", "name", "apply"]
    value: Any
    arity: int = 0


Program = tuple[Instruction, ...]


def text_comparison(name: str) -> tuple[str, bool, str] | None:
    """Splits a `name` such as `district == "North"` into the column, whether the test is `==`, and the text.

    Gives None for an ordinary name.
    """
    if not (found := _COMPARED.fullmatch(name)):
        return None
    return found[1] or found[6], "==" in (found[2], found[5]), (found[3] or found[4])[1:-1]


def is_condition(program: Program) -> bool:
    """Whether the program's last operation is a comparison or a connective, so that its value is 1 or 0."""
    return program[-1].kind == "apply" and program[-1].value in (*COMPARISONS, *CONNECTIVES)


def operations_of(program: Program) -> list[tuple[str, list[Program]]]:
    """Each operation in the order that it is applied, with the programs of its operands."""
    stack: list[Program] = []
    found = []
    for step in program:
        operands = [stack.pop() for _ in range(step.arity)][::-1]
        stack.append((*(each for operand in operands for each in operand), step))
        if step.kind == "apply":
            found.append((step.value, operands))
    return found


@dataclass(frozen=True)
class Expression:
    """A parsed formula: its text, its postfix program, and the names that it uses in order of first use."""

    text: str
    program: Program
    names: tuple[str, ...]

    def __hash__(self) -> int:
        return hash(self.text)

    @property
    def has_condition(self) -> bool:
        """Whether it has a comparison, a connective or a rounding, at which its value may jump."""
        return any(step.kind == "apply" and step.value in JUMPS for step in self.program)

    def part(self, program: Program) -> "Expression":
        """The expression for a `program` made from pieces of this one. It keeps this one's text."""
        return Expression(self.text, program, tuple(dict.fromkeys(s.value for s in program if s.kind == "name")))

    def evaluate(self, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]] = OPERATIONS) -> Any:
        """The value for the given `values` of its names, which are numbers or arrays that broadcast together.

        An undefined operation gives NaN, with no warning. Another table of `operations` gives another arithmetic, such
        as that of intervals.
        """
        with np.errstate(all="ignore"):
            return self.run(values, operations)

    def run(self, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]]) -> Any:
        """`evaluate`, for a caller that has set NumPy's error state."""
        stack: list[Any] = []
        for kind, value, arity in self.program:
            if arity == 2:
                last = stack.pop()
                stack[-1] = operations[value](stack[-1], last)
            elif arity:
                stack[-arity:] = [operations[value](*stack[-arity:])]
            else:
                stack.append(values[value] if kind == "name" else value)
        return stack[0]


def parse(source: str | float, max_depth: int | None = None) -> Expression:
    """Parses a text or a number, or raises InvalidRequest with the character at fault.

    `max_depth` caps how deeply brackets, signs and powers may nest.
    """
    if not isinstance(source, str):
        if 0 < source < math.inf:
            return Expression(repr(float(source)), (Instruction("number", float(source)),), ())
        source = repr(float(source))
    # Each level takes one of these signs. A text with too few to reach the limit is parsed once, whatever the limit.
    if max_depth is None or sum(map(source.translate(_TYPESET).count, "(+-*^")) < max_depth:
        max_depth = _HARD_DEPTH
    return _parse(source, max_depth)


# Deeper nesting would overrun Python's stack, whatever the configured limit.
_HARD_DEPTH = int(1.2 * Limits.expression_depth)


@lru_cache(maxsize=1024)
def _parse(text: str, max_depth: int) -> Expression:
    parser = _Parser(text, min(max_depth, _HARD_DEPTH))
    parser.condition()
    if parser.token.kind != "end":
        raise parser.fault("an operator such as *")
    names = dict.fromkeys(step.value for step in parser.program if step.kind == "name")
    return Expression(text, tuple(parser.program), tuple(names))


_FINITE = "a finite number"


def _number_slip(text: str, at: int) -> str | None:
    """The message for a fault at this offset, if the text, or the part of it there, is a number as prose has it."""
    if cure := number_cure(text):
        product = _PRODUCT.fullmatch(text)
        other = f" For a product, write {product[1]} * {product[2]}." if product else ""
        return f"Give a number or an expression, not {text!r}. {cure}{other}"
    for part in _PROSE_NUMBER.finditer(text):
        is_at_fault = part.start() < at < part.end() or (part.start() == at and not part[0][0].isdigit())
        if is_at_fault and (cure := number_cure(part[0])):
            return f"{part[0]!r} at character {part.start() + 1} is not a number. {cure}"
    return None


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def _tokens(text: str) -> Iterator[_Token]:
    """Typeset operators become plain ones, except within a name, which may hold a text in quotes."""
    for found in _TOKEN.finditer(text.translate(_TYPESET)):
        word = text[found.start() : found.end()] if found.lastgroup == "name" else found[0]
        yield _Token(str(found.lastgroup), word, found.start() + 1)


class _Parser:
    """Recursive descent, with Python's precedence."""

    def __init__(self, text: str, max_depth: int) -> None:
        self._text = text
        self._tokens = _tokens(text)
        self._end = _Token("end", "", len(text) + 1)
        self._depth = 0
        self._max_depth = max_depth
        self.token, self._following = next(self._tokens, self._end), next(self._tokens, self._end)
        self.program: list[Instruction] = []

    def fault(self, expected: str) -> InvalidRequest:
        """The error for finding the present token where the `expected` thing should stand."""
        if expected != _FINITE and (slip := _number_slip(self._text, self.token.column - 1)):
            return InvalidRequest(slip)
        found = "the end" if self.token.kind == "end" else repr(self.token.text[:40])
        text = ' Text in quotes can only be compared with a column, as in district == "North".'
        hint = {",": " A decimal mark is a point.", '"': text, "'": text}.get(self.token.text, "")
        return InvalidRequest(f"Expected {expected} at character {self.token.column}, but found {found}.{hint}")

    def _advance(self) -> _Token:
        token, self.token, self._following = self.token, self._following, next(self._tokens, self._end)
        return token

    def _accept(self, *symbols: str) -> str | None:
        return self._advance().text if self.token.text in symbols else None

    def _expect(self, symbol: str) -> None:
        if not self._accept(symbol):
            raise self.fault(f"'{symbol}'")

    def condition(self) -> None:
        """Comparisons, then not, and, or. They share one method, so that a bracket costs few frames of the stack."""
        pending: list[str] = []
        while True:
            negations = 0
            while self._at_prefix_not():
                self._advance()
                negations += 1
            self._sum()
            if operator := self._accept(*COMPARISONS):
                self._sum()
                self.program.append(Instruction("apply", operator, 2))
                if self.token.text in COMPARISONS:
                    raise InvalidRequest("Comparisons cannot be chained. Write a < x < b as a < x and x < b.")
            self.program += [Instruction("apply", "not", 1)] * negations
            connective = self._accept("and", "or")
            while pending and (pending[-1], connective) != ("or", "and"):
                self.program.append(Instruction("apply", pending.pop(), 2))
            if connective is None:
                return
            pending.append(connective)

    def _at_prefix_not(self) -> bool:
        """In `not - 1` the word is a name, and in `not(a) * 2`, with no space, it is a function."""
        word, following = self.token, self._following
        apart = following.column > word.column + len(word.text)
        return word.text == "not" and (following.kind in ("name", "number") or (following.text == "(" and apart))

    def _sum(self) -> None:
        self._product()
        while operator := self._accept("+", "-"):
            self._product()
            self.program.append(Instruction("apply", operator, 2))

    def _product(self) -> None:
        self._power()
        while operator := self._accept("*", "/"):
            self._power()
            self.program.append(Instruction("apply", operator, 2))

    def _power(self) -> None:
        self._depth += 1
        if self._depth > self._max_depth:
            raise InvalidRequest(
                f"The expression nests deeper than the 'expression_depth' limit of {self._max_depth}. "
                "Move parts of it into definitions."
            )
        if sign := self._accept("-", "+"):
            self._power()
            if sign == "-":
                self.program.append(Instruction("apply", "neg", 1))
        else:
            self._atom()
            if self._accept("**", "^"):
                self._power()
                self.program.append(Instruction("apply", "**", 2))
        self._depth -= 1

    def _atom(self) -> None:
        if self._accept("("):
            self.condition()
            self._expect(")")
        elif self.token.kind == "number":
            self.program.append(Instruction("number", self._number()))
        elif self.token.kind != "name":
            raise self.fault("a number, a name or '('")
        elif (name := self._advance().text) == "pi":
            self.program.append(Instruction("number", math.pi))
        elif self._accept("("):
            self._call(name)
        elif name in RESERVED:
            raise self.fault(f"'(' after {name}")
        else:
            self.program.append(Instruction("name", name))

    def _number(self) -> float:
        if self.token.kind != "number" or math.isinf(float(self.token.text)):
            raise self.fault(_FINITE)
        return float(self._advance().text)

    def _call(self, name: str) -> None:
        if name not in FUNCTIONS:
            hint = "The natural logarithm is log." if name == "ln" else suggest(name, FUNCTIONS)
            raise InvalidRequest(f"'{name[:40]}' is not a function. {hint}")
        self.condition()
        count = 1
        if name == "interp":
            xs, ys = self._table(), self._table()
            if len(xs) != len(ys) or len(xs) < 2 or any(a >= b for a, b in pairwise(xs)):
                raise InvalidRequest("interp(x, [xs], [ys]) needs two or more rising xs, and as many ys.")
            self.program += [Instruction("table", xs), Instruction("table", ys)]
            count = 3
        while self._accept(","):
            self.condition()
            count += 1
        self._expect(")")
        if name == "not" and self.token.text in COMPARISONS:
            raise InvalidRequest("not(a) > b can be read in two ways. Write not(a > b), or (not a) > b.")
        least, most = FUNCTIONS[name]
        if not least <= count <= most:
            wanted = f"{least} or more" if most > least else least
            noun = "argument" if most == 1 else "arguments"
            raise InvalidRequest(f"{name} takes {wanted} {noun}, not {count}.")
        self.program.append(Instruction("apply", name, count))

    def _table(self) -> tuple[float, ...]:
        self._expect(",")
        self._expect("[")
        numbers: list[float] = []
        while not numbers or self._accept(","):
            sign = -1 if self._accept("-", "+") == "-" else 1
            numbers.append(sign * self._number())
        self._expect("]")
        return tuple(numbers)
