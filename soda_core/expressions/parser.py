"""The formula language: a precedence-climbing parser that builds expressions as it reads.

Python's own parser would refuse `yield` as a name, and cannot say what a formula's author got wrong.
"""

import inspect
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from soda_core import limits
from soda_core.errors import InputError, UnknownName, unknown
from soda_core.expressions import elementary, functions
from soda_core.expressions.arrays import positions
from soda_core.expressions.core.expression import Expression, check_size, serial, vector, wrap
from soda_core.expressions.core.sets import Set
from soda_core.expressions.distributions import families, multivariate
from soda_core.expressions.distributions.empirical import empirical
from soda_core.expressions.distributions.repeats import repeat, repeat_since
from soda_core.expressions.memory import Carried, delay, lag_of
from soda_core.files.text import parse_number

Function = Callable[..., Expression]
Later = Callable[[Carried, str], None]

FUNCTIONS: dict[str, Function] = {
    "sqrt": functions.sqrt,
    "exp": functions.exp,
    "log": functions.log,
    "abs": lambda value: abs(value),
    "sin": functions.sin,
    "cos": functions.cos,
    "tan": functions.tan,
    "floor": functions.floor,
    "ceil": functions.ceil,
    "piecewise": functions.piecewise,
    "min": functions.minimum,
    "max": functions.maximum,
    "sum": functions.total,
    "cumsum": functions.cumsum,
    "lag": functions.lag,
    "mean": functions.mean,
    "prod": functions.prod,
    "size": lambda values: wrap(functions.size(values)),
    "pick": positions.pick,
    "mvnormal": multivariate.mvnormal,
    "empirical": empirical,
    "repeat": repeat,
    "delay": delay,
    **elementary.FORMULA_NAMES,
    **families.BUILT_IN,
}
KEYWORDS = frozenset({"and", "or", "not", "if", "else"})
_CONSTANTS = {"pi": math.pi, "inf": math.inf}
_TOKEN = re.compile(
    r"""\s*(?: (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?%?)
             | (?P<name>[^\W\d]\w*(?:\.\w+)*)
             | `(?P<quoted>[^`]+)`
             | (?P<sign>\*\*|[<>=!]=|\S) )""",
    re.VERBOSE,
)
# What stands between brackets or commas, when it may be a label: north, DC-1, New York or 'Paris, TX'.
_LABEL = re.compile(r"""\s*+(?:(['"`])(?P<quoted>.+?)\1\s*+|(?P<plain>[^,\[\]]++))(?=[,\]])""")
# The functions that take a set as an argument.
_OF_SETS = ("size", "pick")
_JOINERS = "\u200c\u200d"
# Functions that other languages have. A near name of ours would compute something else.
_ELSEWHERE = {
    "ln": "Write log(x), the natural logarithm.",
    **dict.fromkeys(("pow", "power"), "Write x ** n."),
    **{f"arc{name}": f"Write a{name}(…)." for name in ("sin", "cos", "tan", "tan2")},
    **dict.fromkeys(("avg", "average"), "For a vector, write mean(v). An objective is a mean already."),
    "len": "Write size(v).",
    **dict.fromkeys(
        ("cvar", "quantile", "percentile"),
        "A tail is asked for outside the formula: {cvar: 0.95, of: ...} or {quantile: 0.95, of: ...} as the"
        " objective, and {require: ..., cvar: 0.95} as a constraint.",
    ),
    **dict.fromkeys(("shift", "prev", "previous"), "Write lag(x, over=SET)."),
    **dict.fromkeys(
        ("asinh", "acosh", "atanh", "log1p", "cot", "sqr", "cbrt", "sumsq", "logit"),
        "There is no such function; write it with the others.",
    ),
}
_SPELLINGS = {"^": "**", "–": "-", "×": "*", "·": "*", "÷": "/", "≥": ">=", "≤": "<=", "≠": "!="}

_CHOICE, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_BINARY: dict[str, tuple[int, Function]] = {
    "or": (_OR, operator.or_),
    "and": (_AND, operator.and_),
    "<": (_COMPARE, operator.lt),
    "<=": (_COMPARE, operator.le),
    ">": (_COMPARE, operator.gt),
    ">=": (_COMPARE, operator.ge),
    "==": (_COMPARE, operator.eq),
    "!=": (_COMPARE, operator.ne),
    "+": (_SUM, operator.add),
    "-": (_SUM, operator.sub),
    "*": (_PRODUCT, operator.mul),
    "/": (_PRODUCT, operator.truediv),
    "@": (_PRODUCT, operator.matmul),
    "**": (_POWER, operator.pow),
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(
    text: str,
    names: Mapping[str, Expression],
    calls: Mapping[str, Function] = FUNCTIONS,
    sets: Mapping[str, Set] | None = None,
    later: Later | None = None,
) -> Expression:
    """`later` is given each delay of a formula that cannot be read yet."""
    parser = _Parser(text, names, calls, sets or {}, later)
    parser.refuse_loop()
    value = parser.expression()
    parser.expect("")
    return value


def names_in(text: str) -> list[str]:
    """The names of values in a formula, which leaves out functions and their keywords."""
    pairs = pairwise(_tokens(text))
    return [token.text for token, after in pairs if token.kind == "name" and after.text not in ("(", "=")]


def _tokens(text: str) -> list[_Token]:
    check_size(sum(map(text.count, "+-*/^")) - text.count("**"))
    tokens, depth = [], 0
    for match in _TOKEN.finditer(_marks_as_letters(text).rstrip()):
        group = match.lastgroup or ""
        word = text[match.start(group) : match.end(group)]
        kind = "sign" if group == "name" and word in KEYWORDS else group.replace("quoted", "name")
        tokens.append(
            _Token(kind, _SPELLINGS.get(word, word) if kind == "sign" else word, match.start(group))
        )
        depth += (word in ("(", "[")) - (word in (")", "]")) if kind == "sign" else 0
        _check_depth(depth)
    return [*tokens, *[_Token("sign", "", len(text))] * 2]


def _marks_as_letters(text: str) -> str:
    """Thai, Hindi and many other scripts spell with combining marks and joiners, which \\w leaves out."""
    if text.isascii():
        return text
    marks = [letter for letter in set(text) if unicodedata.category(letter)[0] == "M" or letter in _JOINERS]
    return text.translate(dict.fromkeys(map(ord, marks), "_"))


def _check_depth(depth: int) -> None:
    if depth > limits.FORMULA_NESTING:
        raise InputError(f"the formula is nested deeper than the limit of {limits.FORMULA_NESTING}")


class _Parser:
    def __init__(
        self,
        text: str,
        names: Mapping[str, Expression],
        calls: Mapping[str, Function],
        sets: Mapping[str, Set],
        later: Later | None,
    ) -> None:
        self.text, self.names, self.calls, self.sets, self.later = text, names, calls, sets, later
        self.tokens = _tokens(text)
        self.position = 0
        self.depth = 0
        self.first_serial = serial()

    @property
    def sign(self) -> str | None:
        token = self.tokens[self.position]
        return token.text if token.kind == "sign" else None

    def take(self, sign: str) -> bool:
        found = self.sign == sign
        self.position += found
        return found

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            raise self._unexpected(f"'{sign}'" if sign else "an operator")

    def refuse_loop(self) -> None:
        """As in `sum(x[p] for p in plants)`."""
        for loop, word, name in zip(self.tokens, self.tokens[2:], self.tokens[3:], strict=False):
            if (loop.text, word.text) == ("for", "in") and name.text in self.sets:
                hint = f"Arrays line up by their sets, with no index. Write sum(cost * x, over={name.text})."
                raise InputError("a formula has no loops", hint)

    def _unexpected(self, wanted: str) -> InputError:
        token = self.tokens[self.position]
        found = f"'{token.text[:30]}'" if token.text else "the end"
        near = self.text[max(0, token.start - 40) : token.start + 20]
        hints = {"=": "Write == to compare.", ",": "A decimal point is '.', and numbers take no separators."}
        hint = hints.get(token.text) or ("Write * to multiply." if token.kind != "sign" else None)
        return InputError(f"in the formula '{near}': expected {wanted}, found {found}", hint)

    def expression(self, level: int = _CHOICE) -> Expression:
        self.depth += 1
        _check_depth(self.depth)
        value = self._operand()
        check_size(serial() - self.first_serial)
        if value._op == "vector" and not value._axes and len(value) * len(self.tokens) > limits.GRAPH_NODES:
            check_size(len(value) * self._operators_ahead(level))
        while self.sign in _BINARY and _BINARY[self.sign][0] >= level:
            value = self._comparisons(value) if _BINARY[self.sign][0] == _COMPARE else self._binary(value)[0]
        if level == _CHOICE and self.take("if"):
            test = self.expression(_OR)
            self.expect("else")
            value = functions.where(test, value, self.expression())
        self.depth -= 1
        return value

    def _operators_ahead(self, level: int) -> int:
        """Each of them will work on every element, so a formula that is too large is known before it is built."""
        count = depth = 0
        for kind, text, _ in self.tokens[self.position :]:
            depth += (kind == "sign") * ((text in ("(", "[")) - (text in (")", "]")))
            if kind == "sign" and not depth and text in _BINARY and _BINARY[text][0] == max(level, _SUM):
                count += 1
            elif depth < 0 or (
                kind == "sign" and not depth and (text == "," or _BINARY.get(text, (level,))[0] < level)
            ):
                break
        return count

    def _binary(self, left: Expression) -> tuple[Expression, Expression]:
        """The result of the operator here, and its right side."""
        level, function = _BINARY[self.tokens[self.position].text]
        self.position += 1
        right = self.expression(_SIGN if level == _POWER else level + 1)
        return function(left, right), right

    def _comparisons(self, left: Expression) -> Expression:
        """`a <= b <= c` means `a <= b and b <= c`."""
        result, left = self._binary(left)
        while self.sign in _BINARY and _BINARY[self.sign][0] == _COMPARE:
            link, left = self._binary(left)
            result = result & link
        return result

    def _operand(self) -> Expression:
        if self.take("not"):
            return ~self.expression(_NOT)
        if self.take("-"):
            return -self.expression(_SIGN)
        if self.take("+"):
            return self.expression(_SIGN)
        value = self._atom()
        while self.take("["):
            keys = [self._key(value)]
            while value._axes and self.take(","):
                keys.append(self._key(value))
            self.expect("]")
            value = value[tuple(keys) if value._axes else keys[0]]
        return value

    def _key(self, value: Expression) -> str | Set | int | slice | Expression:
        """A label comes before any other meaning of the same text."""
        sets = [axis for axis in value._axes if isinstance(axis, Set)]
        found = _LABEL.match(self.text, self.tokens[self.position - 1].start + 1) if sets else None
        if found is None:
            return self._index()
        label, token = (found["quoted"] or found["plain"]).strip(), self.tokens[self.position]
        if found[1] in (None, "`") and all(axis.find(label) is None for axis in sets):
            if label in self.sets and label not in self.names:
                return self._set()
            is_call = token.text in self.calls and self.tokens[self.position + 1].text == "("
            if ":" in label or token.text in self.names or token.text == "(" or is_call:
                return self._index()
        elif not found[1] and label in self.names and _may_be_position(self.names[label]):
            hint = f"Write ['{label}'] for the label, or [({label})] for the position that the name holds."
            raise InputError(f"'{label}' is both a label and the name of a value", hint)
        while self.tokens[self.position].start < found.end():
            self.position += 1
        return label

    def _index(self) -> int | slice | Expression:
        start = None if self.sign == ":" else self.expression()
        if start is not None and self.sign != ":":
            return whole(start, "an index") if start._op == "constant" else start
        self.expect(":")
        end = None if self.sign in ("]", ",") else self.expression()
        return slice(*(None if edge is None else whole(edge, "an index") for edge in (start, end)))

    def _at_set(self) -> bool:
        word = self.tokens[self.position + (self.sign == "[")].text
        return word in self.sets and (word not in self.names or self.sets[word].is_clock)

    def _set(self) -> Set:
        kind, word, _ = self.tokens[self.position]
        if kind != "name":
            raise self._unexpected("the name of a set")
        if word not in self.sets:
            error = unknown("set", word, self.sets)
            raise InputError(error.cause, error.hint or "Declare it under sets, at the top of the model.")
        self.position += 1
        return self.sets[word]

    def _over(self) -> list[Set]:
        closing = "]" if self.take("[") else ")" if self.take("(") else None
        sets = [self._set()]
        while closing and self.take(","):
            sets.append(self._set())
        if closing:
            self.expect(closing)
        return sets

    def _atom(self) -> Expression:
        if self.take("("):
            value = self.expression()
            self.expect(")")
            return value
        if self.take("["):
            items = [self.expression()]
            while self.take(",") and self.sign != "]":
                items.append(self.expression())
            self.expect("]")
            return vector(items)
        kind, word, start = self.tokens[self.position]
        if kind == "sign":
            raise self._unexpected("a number or a name")
        self.position += 1
        if kind == "number":
            return wrap(parse_number(word))
        if self.take("("):
            return self._delay(word) if self.calls.get(word) is delay else self._call(word)
        if word in self.names:
            return self.names[word]
        if word in _CONSTANTS:
            return wrap(_CONSTANTS[word])
        raise self._unknown_name(word, start)

    def _unknown_name(self, word: str, start: int) -> InputError:
        if word in self.sets:
            hint = f"Use it as in sum(..., over={word}) or size({word})."
            return InputError(f"'{word}' is a set, where a value is needed", hint)
        error = unknown("name", word, self.names)
        whole_names = (
            name for name in self.names if len(name) > len(word) and self.text.startswith(name, start)
        )
        if meant := max(whole_names, key=len, default=None):
            error.hint = f"A name with such signs in it needs backquotes: `{meant}`."
        return error

    def _keyword(self, name: str) -> list[Set] | int | Expression:
        if name == "over" or (name == "size" and self._at_set()):
            return self._over()
        return whole(self.expression(), "size") if name == "size" else self.expression()

    def _delay(self, name: str) -> Expression:
        """What is delayed may be defined further down."""
        first, depth = self.position, self.depth
        try:
            return self._call(name)
        except UnknownName as error:
            if error.kind != "name" or self.later is None:
                raise
        self.position, self.depth, nesting = first, depth, 0
        while self.sign != "" and (nesting or self.sign not in (",", ")")):
            nesting += (self.sign in ("(", "[")) - (self.sign in (")", "]"))
            self.position += 1
        text = self.text[self.tokens[first - 1].start + 1 : self.tokens[self.position].start]
        has_lag = self.take(",")
        self.position += 2 * (
            has_lag and [token.text for token in self.tokens[self.position :][:2]] == ["periods", "="]
        )
        lag = lag_of(self.expression()) if has_lag else 1
        self.expect(")")
        if not lag:
            raise InputError(f"'{text.strip()}' is not defined yet, so its delay must be at least 1")
        self.later(earlier := Carried(lag), text)
        return earlier

    def _call(self, name: str) -> Expression:
        if name not in self.calls:
            error = unknown("function", name, self.calls)
            raise InputError(error.cause, _ELSEWHERE.get(name.lower(), error.hint))
        args: list[Expression | Set] = []
        keywords: dict[str, Any] = {}
        function = self.calls[name]
        if function is repeat:  # the draws written inside it are new in each term
            function = partial(repeat_since, serial())
        while not self.take(")"):
            token, following = self.tokens[self.position : self.position + 2]
            if token.kind == "name" and following[:2] == ("sign", "=") and token.text not in keywords:
                self.position += 2
                keywords[token.text] = self._keyword(token.text)
            else:
                args.append(self._set() if name in _OF_SETS and self._at_set() else self.expression())
            if self.sign != ")":
                self.expect(",")
        if "over" in keywords and "size" in inspect.signature(self.calls[name]).parameters:
            if "size" in keywords:
                raise InputError(f"{name} takes size= or over=, but not both")
            keywords["size"] = keywords.pop("over")  # a draw for each label
        try:
            return function(*args, **keywords)
        except InputError:
            raise
        except TypeError as error:
            keys = inspect.signature(self.calls[name]).parameters
            wanted = ", ".join(key for key in keys if key not in ("size", "over"))
            wanted += ", over=SET" * bool(self.sets and "over" in keys)
            reason = re.sub(r"^\S*\(\) | (required )?positional", "", str(error))
            raise InputError(f"wrong arguments for {name}: {reason}", f"Write {name}({wanted}).") from None


def _may_be_position(value: Expression) -> bool:
    return value._whole and value._op != "constant"


def whole(value: Expression, what: str) -> int:
    if value._op != "constant" or not value._whole:
        raise InputError(f"{what} must be a fixed whole number")
    return int(value._data)
