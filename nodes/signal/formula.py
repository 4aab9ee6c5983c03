"""Formulas of channels. They are parsed into steps on a stack of numbers, and never run as Python."""

import ast
import fnmatch
import functools
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...runtime import hint

MAX_CHARACTERS, MAX_DEPTH = 2000, 200
SHOWN_AROUND = 40
QUOTED = re.compile(r"`[^`]*`")
Function = Callable[..., Any]


def _truth(test: Function) -> Function:
    """1 or 0, or NaN where an argument is: what is not known is neither true nor false."""
    return lambda *values: np.where(
        functools.reduce(np.logical_or, map(np.isnan, values)), np.nan, test(*values)
    )


def _of_all(reduce: Function) -> Function:
    return lambda *values: reduce(np.broadcast_arrays(*values), axis=0)


ANY_NUMBER = 0
OF_ONE = "abs sign sqrt square exp log log2 log10 log1p sin cos tan arcsin arccos arctan sinh cosh tanh"
OF_ONE += " floor ceil round degrees radians isnan isfinite"
FUNCTIONS: dict[str, tuple[int, Function]] = {
    **{name: (1, getattr(np, name)) for name in OF_ONE.split()},
    **{name: (2, getattr(np, name)) for name in ("arctan2", "hypot", "power", "minimum", "maximum")},
    **{
        name: (ANY_NUMBER, _of_all(getattr(np, name)))
        for name in ("min", "max", "sum", "mean", "median", "std")
    },
    "clip": (3, np.clip),
    "where": (3, lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test, yes, no))),
}
OPERATORS: dict[type[ast.AST], Function] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: _truth(np.less),
    ast.LtE: _truth(np.less_equal),
    ast.Gt: _truth(np.greater),
    ast.GtE: _truth(np.greater_equal),
    ast.Eq: _truth(np.equal),
    ast.NotEq: _truth(np.not_equal),
    ast.Not: _truth(np.logical_not),
    ast.And: _truth(_of_all(np.all)),
    ast.Or: _truth(_of_all(np.any)),
}
INSTEAD: dict[type[ast.AST], str] = {
    ast.BitXor: "** for a power",
    ast.BitAnd: "`and`",
    ast.BitOr: "`or`",
    ast.Invert: "`not`",
}
CONSTANTS = {"pi": math.pi, "e": math.e, "nan": math.nan, "inf": math.inf}


class FormulaError(Exception):
    pass


class Formula:
    """`names` are the labels that it may use. Raises FormulaError, which shows the place."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._text, self._names = re.sub(r"[\t\n\r\f]", " ", text).strip(), names
        self._steps: list[float | str | tuple[str | type[ast.AST], int]] = []
        """A number or a label to push, or what to apply to how many of those."""
        self._add(self._parse(), 0)
        self.uses = {step for step in self._steps if isinstance(step, str)}

    def __call__(self, values: Mapping[str, Any]) -> Any:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, tuple):
                    what, count = step
                    function = FUNCTIONS[what][1] if isinstance(what, str) else OPERATORS[what]
                    stack[-count:] = [np.asarray(function(*stack[-count:]), np.float64)]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]

    def _parse(self) -> ast.expr:
        if len(self._text) > MAX_CHARACTERS:
            raise FormulaError(
                f"it has {len(self._text)} characters; the limit is {MAX_CHARACTERS}. Split it"
            )
        # Labels become plain names of the same length, so that each keeps its place.
        plain = QUOTED.sub(lambda quoted: "_" * len(quoted[0]), self._text)
        plain = re.sub(r"\w", lambda letter: letter[0] if letter[0].isascii() else "_", plain)
        if stray := re.search(r"[`#\\]|[^ -~]", plain):
            found = "this backtick is not closed" if stray[0] == "`" else f"{stray[0]!r} means nothing here"
            raise self._error(stray.start(), found)
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(plain, mode="eval").body
        except SyntaxError as error:
            at = (error.offset or len(plain) + 1) - 1
            is_plain = re.search("closed|match|nested", error.msg)
            found = error.msg if is_plain else "this is not a whole formula"
            advice = self._quoting() or "Look for a missing number, operator or bracket"
            raise self._error(at, f"{found}. {advice}") from None
        except (RecursionError, MemoryError):
            raise self._too_deep(0) from None

    def _add(self, node: ast.expr, depth: int) -> None:
        def apply(what: str | ast.AST, *arguments: ast.expr) -> None:
            if not isinstance(what, str) and type(what) not in OPERATORS:
                instead = INSTEAD.get(type(what), "+ - * / // % **, comparisons, `and`, `or` and `not`")
                at = arguments[0].end_col_offset if len(arguments) > 1 else node.col_offset
                raise self._error(at or 0, f"there is no such operator. Use {instead}")
            for argument in arguments:
                self._add(argument, depth + 1)
            self._steps.append((what if isinstance(what, str) else type(what), len(arguments)))

        if depth > MAX_DEPTH:
            raise self._too_deep(node.col_offset)
        match node:
            case ast.Constant(value=int() | float() as number):
                self._steps.append(float(number) if number < 1e308 else math.inf)
            case ast.Name():
                self._steps.append(self._value_of(node))
            case ast.UnaryOp():
                apply(node.op, node.operand)
            case ast.BinOp():
                apply(node.op, node.left, node.right)
            case ast.BoolOp():
                apply(node.op, *node.values)
            case ast.IfExp():
                apply("where", node.test, node.body, node.orelse)
            case ast.Compare():
                inner = (part for middle in node.comparators[:-1] for part in ast.walk(middle))
                if any(isinstance(part, ast.Compare) for part in inner):
                    raise self._error(node.col_offset, "a range cannot hold a comparison. Use `and`")
                lefts = [node.left, *node.comparators[:-1]]
                for test, left, right in zip(node.ops, lefts, node.comparators, strict=True):
                    apply(test, left, right)
                self._steps.append((ast.And, len(node.ops)))
            case ast.Call(func=ast.Name(), keywords=[]):
                self._add_call(node, depth)
            case _:
                raise self._error(
                    node.col_offset,
                    "a formula holds only numbers, channels, operators and functions such as log(x). "
                    + (self._quoting() or "Put a label in backticks, not in quotes"),
                )

    def _add_call(self, call: ast.Call, depth: int) -> None:
        if (name := self._written(call.func)) not in FUNCTIONS:
            raise self._error(call.col_offset, f"there is no function '{name}'. {hint(name, FUNCTIONS)}")
        wanted, given = FUNCTIONS[name][0], 0
        for argument in call.args:
            matches = self._matches(argument) if wanted == ANY_NUMBER else []
            self._steps.extend(matches) if matches else self._add(argument, depth + 1)
            given += len(matches) or 1
        if given != wanted if wanted else not given:
            raise self._error(
                call.col_offset, f"{name} takes {wanted or 'one or more'}, and is given {given}"
            )
        self._steps.append((name, given))

    def _matches(self, node: ast.expr) -> list[str]:
        """The labels that a pattern such as `* alpha` stands for."""
        if not isinstance(node, ast.Name) or (pattern := self._written(node)) in self._names:
            return []
        return [name for name in self._names if fnmatch.fnmatchcase(name, pattern)]

    def _value_of(self, node: ast.Name) -> str | float:
        if (name := self._written(node)) in self._names:
            return name
        if name in CONSTANTS:
            return CONSTANTS[name]
        pattern = "A pattern stands for many, as in mean(`* alpha`)" if self._matches(node) else ""
        advice = pattern or self._quoting() or hint(name, self._names)
        raise self._error(node.col_offset, f"there is no channel '{name}'. {advice}")

    def _written(self, node: ast.expr) -> str:
        return self._text[node.col_offset : node.end_col_offset].removeprefix("`").removesuffix("`")

    def _quoting(self) -> str:
        bare = QUOTED.sub("", self._text)
        labels = [
            name for name in self._names if not name.isidentifier() and not name.isdigit() and name in bare
        ]
        return f"Put the label in backticks: `{max(labels, key=len)}`" if labels else ""

    def _too_deep(self, at: int) -> FormulaError:
        return self._error(at, f"it is nested more than {MAX_DEPTH} deep. Split it, or use sum(a, b, ...)")

    def _error(self, at: int, message: str) -> FormulaError:
        first = max(0, at - SHOWN_AROUND)
        shown = self._text[first : at + SHOWN_AROUND]
        return FormulaError(f"at character {at + 1}, {message}\n    {shown}\n    {' ' * (at - first)}^")
