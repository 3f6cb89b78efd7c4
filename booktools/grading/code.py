"""What a cell of code does, as far as can be told without running it."""

import ast
import re
import symtable
import warnings
from functools import lru_cache

from IPython.core.inputtransformer2 import TransformerManager

INSTALLER = re.compile(
    r"^([ \t]*)[%!]+[ \t]*(?:\S+[ \t]+-m[ \t]+)?(?:pip3?|conda|mamba|micromamba|uv)\b.*", re.M
)
CHAINED = re.compile(
    r"(?:\['[^']+'\]|\.(?!i?loc|i?at\b)\w+)(?:\.i?loc)?\[.+\] [-+*/]?= |'\]\.\w+\(.*inplace=True"
)
RANDOM = re.compile(r"simulate\(|\brandom\.|default_rng|normal\(|rvs\(|gauss\(")


@lru_cache(maxsize=4096)
def parsed(source: str) -> ast.Module | None:
    """The cell's syntax, with IPython's magics allowed for. None if it is not Python."""
    source = re.sub(r"\A\s*%%(?:time|capture)\b.*", "", source)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(TransformerManager().transform_cell(source))
    except (SyntaxError, ValueError, RecursionError):
        return None


@lru_cache(maxsize=4096)
def defined(source: str) -> frozenset[str]:
    """The names that a cell sets for later cells. Imports are left out."""
    try:
        table = symtable.symtable(ast.unparse(parsed(source) or ast.parse("")), "cell", "exec")
    except SyntaxError:
        return frozenset()
    return frozenset(s.get_name() for s in table.get_symbols() if s.is_assigned())


@lru_cache(maxsize=4096)
def mentioned(source: str) -> frozenset[str]:
    """Every name that a cell uses."""
    nodes = ast.walk(parsed(source) or ast.parse(""))
    return frozenset(node.id for node in nodes if isinstance(node, ast.Name))


def functions(source: str) -> list[str]:
    """The functions that a cell defines."""
    body = (parsed(source) or ast.parse("")).body
    return [ast.unparse(line) for line in body if isinstance(line, ast.FunctionDef)]


def essence(source: str) -> str:
    """A cell without its comments and its layout."""
    tree = parsed(source)
    return ast.unparse(tree) if tree else source.strip()


def without(source: str, given: str) -> str:
    """A cell without the statements that it shares with `given`."""
    theirs = {ast.unparse(line) for line in (parsed(given) or ast.parse("")).body}
    body = (parsed(source) or ast.parse("")).body
    own = [text for text in map(ast.unparse, body) if text not in theirs]
    return source if len(own) == len(body) else "\n".join(own)


def assigns_through_a_copy(source: str) -> bool:
    """Whether a cell has the like of `table["a"][2] = 1`, which changes nothing from pandas 3."""
    return bool(CHAINED.search(essence(source)))


def draws_at_random(source: str) -> bool:
    """Whether a cell seems to draw random numbers."""
    return bool(RANDOM.search(essence(source)))


def typed_in(source: str, name: str) -> bool:
    """Whether the last value that a cell gives to `name` is made of bare numbers."""
    values = [
        line.value
        for line in (parsed(source) or ast.parse("")).body
        if isinstance(line, ast.Assign) and name in defined(ast.unparse(line))
    ]
    wrappers = {"np", "pd", "list", "tuple", "dict"}
    if not values or mentioned(ast.unparse(values[-1])) - wrappers:
        return False
    return any(isinstance(x, ast.Constant) and x.value for x in ast.walk(values[-1]))


def without_installs(source: str) -> str:
    """The cell, with any command that installs or removes a package turned off."""
    return INSTALLER.sub(r"\1pass  # Packages are not installed during marking.", source)
