"""The arithmetic of a computed tag, such as `{TI102} - {TI101}`."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from simpleeval import SimpleEval

from monitor.base.errors import suggestion
from monitor.base.types import Floats

LONGEST = 1000  # characters
MOST_OPERANDS = 32
DEEPEST = 64  # operations within one another, where each term of a sum counts
TAG = re.compile(r"\{([^{}]*)\}")

_TOO_DEEP = f"more than {DEEPEST} operations lie within one another. Simplify it."
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "ln": np.log,
    "log10": np.log10,
    "min": np.minimum,
    "max": np.maximum,
}
_TOKEN = re.compile(
    rf"{TAG.pattern}|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<word>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[-+*^(),]|/(?!/))|\S"
)


class FormulaError(ValueError):
    """A mistake, with its place in the text."""

    def __init__(self, text: str, place: int, problem: str) -> None:
        where = f"at character {place + 1} ({text[place : place + 12]!r})" if text[place:] else "at its end"
        super().__init__(f"{where}, {problem}")


@dataclass(frozen=True)
class Formula:
    """A checked expression. In its `tree`, operand number n is named `xn`."""

    operands: tuple[str, ...]
    tree: ast.expr

    def __call__(self, values: Mapping[str, Floats]) -> Floats:
        """Its value for each set of operands. NaN where one of them is, or the result is no finite number."""
        rows = [values[tag] for tag in self.operands]
        names = {f"x{number}": row for number, row in enumerate(rows)}
        with np.errstate(all="ignore"):
            result = SimpleEval(_OPERATORS, _FUNCTIONS, names).eval("", self.tree)
        return np.where(np.isfinite([result, *rows]).all(axis=0), result, np.nan)


@lru_cache(maxsize=4096)
def parse(text: str) -> Formula:
    """The formula that a text spells out. Raises ValueError."""
    if len(text) > LONGEST:
        raise ValueError(f"it has {len(text):,} characters, and the limit is {LONGEST:,}. Shorten it.")
    operands = tuple(dict.fromkeys(tag.strip() for tag in TAG.findall(text)))
    if len(operands) > MOST_OPERANDS:
        raise ValueError(f"it uses {len(operands)} tags, and the limit is {MOST_OPERANDS}.")
    python, places = "", list[int]()  # for each character of the translation, where it comes from
    for token in _TOKEN.finditer(text):
        piece = _translated(token, operands) + " "
        python, places = python + piece, places + [token.start()] * len(piece)
        if python.count("(") - python.count(")") > DEEPEST:
            raise FormulaError(text, token.start(), _TOO_DEEP)
    if not operands:
        raise ValueError('it uses no tag. Put each in braces: "{TI102} - {TI101}".')
    try:
        tree = ast.parse(python, mode="eval").body
    except SyntaxError as error:
        place = places[error.offset - 1] if error.offset and error.offset <= len(places) else len(text)
        unpaired = "a bracket has no partner." * (python.count("(") != python.count(")"))
        raise FormulaError(text, place, unpaired or "a value or an operator is missing.") from None
    for node, problem in _problems(tree, 1):
        raise FormulaError(text, places[node.col_offset], problem)
    return Formula(operands, tree)


def _translated(token: re.Match[str], operands: tuple[str, ...]) -> str:
    """The token as Python writes it. Every number is a float, so that no power can take long."""
    if (tag := token[1]) is not None and tag.strip():
        return f"x{operands.index(tag.strip())}"
    if token["number"] and math.isfinite(number := float(token["number"])):
        return repr(number)
    if token["sign"] or token[0].lower() in _FUNCTIONS:
        return token[0].lower().replace("^", "**")
    if token["word"] and token.string[token.end() :].lstrip().startswith("("):
        problem = "there is no such function. " + (
            "Write ln or log10." if token[0].lower() == "log" else suggestion(token[0], _FUNCTIONS)
        )
    elif token["word"]:
        problem = f"a tag goes in braces: {{{token[0]}}}."
    elif token["number"]:
        problem = "the number is too large."
    elif token[0][0] in "{}":
        problem = "braces go in pairs, around the name of a tag."
    else:
        problem = "that is not arithmetic. Use + - * / ^ and round brackets."
    raise FormulaError(token.string, token.start(), problem)


def _problems(node: ast.expr, depth: int) -> Iterator[tuple[ast.expr, str]]:
    """What Python would take, but is no arithmetic."""
    parts: list[ast.expr] = []
    match node:
        case _ if depth > DEEPEST:
            yield node, _TOO_DEEP
        case ast.BinOp(left, _, right):
            parts = [left, right]
        case ast.UnaryOp(_, operand):
            parts = [operand]
        case ast.Call(ast.Name(name), parts, keywords) if name in _FUNCTIONS:
            if keywords or len(parts) != _FUNCTIONS[name].nin:
                yield node, f"{name} takes {('one value', 'two values')[_FUNCTIONS[name].nin - 1]}."
        case ast.Name(name) if name in _FUNCTIONS:
            yield node, f"{name} needs round brackets: {name}(...)."
        case ast.Tuple(elts) if elts:
            yield elts[-1], "a comma is out of place. Write decimals with a point: 0.5."
        case ast.Name() | ast.Constant():
            pass
        case _:
            yield node, "a value or an operator is missing."
    for part in parts:
        yield from _problems(part, depth + 1)
