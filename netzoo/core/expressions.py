"""Text such as ``AME(nodecov('age') + nodematch('club'), rank=2)``, turned into objects.

The text is parsed and never evaluated: all that it can do is call the functions of a given
vocabulary on numbers, strings, lists and the results of other such calls.
"""

import ast
import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from netzoo.core.errors import InputError, suggest

Vocabulary = Mapping[str, Callable[..., Any]]

_T = TypeVar("_T")
_MAX_DEPTH = 20
_MAX_LENGTH = 20_000
_R_CONSTANTS = {"TRUE": True, "FALSE": False, "T": True, "F": False, "NULL": None, "Inf": float("inf")}


def qualified(names: Mapping[str, _T], *prefixes: str) -> dict[str, _T]:
    """Each entry under its own name, and again after each prefix and a dot."""
    return {**names, **{f"{prefix}.{name}": item for prefix in prefixes for name, item in names.items()}}


def parse_expression(
    text: str,
    vocabulary: Vocabulary,
    *,
    noun: str = "name",
    arguments: Vocabulary | None = None,
    refusals: Mapping[str, str] | None = None,
) -> Any:
    """The object that `text` describes.

    A name without brackets is a call without arguments. A sum of calls gives the tuple of their
    results. `noun` is what messages call a word of the vocabulary. `arguments`, if given, is the
    vocabulary inside the outermost calls. `refusals` holds the message for each name that a user
    may well write but that is not offered.

    >>> parse_expression("pair(1, b=c(-2, TRUE))", {"pair": lambda a, b: (a, b)})
    (1, [-2, True])
    """
    inner = None if arguments is None else _Builder(arguments, "name", refusals or {})
    return _Builder(vocabulary, noun, refusals or {}, inner).build(_syntax_tree(text), depth=0)


def _syntax_tree(text: str) -> ast.expr:
    source = text.strip()
    if not source:
        raise InputError("There is nothing to read in an empty expression.")
    if len(source) > _MAX_LENGTH:
        raise InputError(f"Cannot read {_excerpt(text)}: it is longer than {_MAX_LENGTH:,} characters.")
    try:
        with warnings.catch_warnings():
            # Python's advice on escape sequences concerns source files, not formulas.
            warnings.simplefilter("ignore")
            # Brackets let a formula run over several lines.
            return ast.parse(f"({source}\n)" if "\n" in source else source, mode="eval").body
    except SyntaxError as error:
        raise InputError(f"Cannot read {_excerpt(text)}: {error.msg.rstrip('.')}.") from None
    except ValueError as error:
        raise InputError(f"Cannot read {_excerpt(text)}: {error}.") from None
    except (RecursionError, MemoryError):
        raise InputError(f"Cannot read {_excerpt(text)}: it is nested too deeply.") from None


@dataclass(frozen=True)
class _Builder:
    vocabulary: Vocabulary
    noun: str
    refusals: Mapping[str, str]
    inner: "_Builder | None" = None

    def build(self, node: ast.expr, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise InputError(f"The expression is nested too deeply: more than {_MAX_DEPTH} levels.")
        match node:
            case ast.Constant(value=None | bool() | int() | float() | str() as value):
                return value
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
                return -number
            case ast.UnaryOp(op=ast.UAdd(), operand=ast.Constant(value=int() | float() as number)):
                return number
            case ast.UnaryOp(op=ast.USub(), operand=ast.Name(id="Inf")):
                return -float("inf")
            case ast.Name(id=name) if name in _R_CONSTANTS:
                return _R_CONSTANTS[name]
            case ast.List(elts=items) | ast.Call(func=ast.Name(id="c"), args=items, keywords=[]):
                return [self.build(item, depth + 1) for item in items]
            case ast.Tuple(elts=items):
                return tuple(self.build(item, depth + 1) for item in items)
            case ast.BinOp(op=ast.Add()):
                return tuple(self.call(summand, depth) for summand in _summands(node))
        return self.call(node, depth)

    def call(self, node: ast.expr, depth: int) -> Any:
        call = node if isinstance(node, ast.Call) else ast.Call(node, args=[], keywords=[])
        name = _dotted_name(call.func)
        if name is None or any(keyword.arg is None for keyword in call.keywords):
            raise InputError(
                f"Cannot read {_describe(node)}: only numbers, quoted text, lists, calls "
                "and sums of calls are understood."
            )
        if name not in self.vocabulary:
            raise InputError(self.unknown(name, may_be_text=depth > 0 and call is not node))
        inner = self.inner or self
        args = [inner.build(arg, depth + 1) for arg in call.args]
        options: dict[str, Any] = {}
        for keyword in call.keywords:
            if keyword.arg in options:
                raise InputError(f"{name} is given {keyword.arg} twice.")
            options[str(keyword.arg)] = inner.build(keyword.value, depth + 1)
        try:
            return _apply(name, self.vocabulary[name], args, options)
        except InputError as error:
            if depth == 0 or call is node:
                raise
            # An attribute may share its name with a term, as degree does.
            raise InputError(f"{error} If {name} is text, put it in quotes.") from None

    def unknown(self, name: str, may_be_text: bool) -> str:
        if may_be_text and "." not in name:
            return f"Unknown name {name!r}. If it is text, such as an attribute's name, put it in quotes."
        if name in self.refusals:
            return self.refusals[name]
        prefix = name.rpartition(".")[0]
        siblings = [word for word in self.vocabulary if word.rpartition(".")[0] == prefix]
        return f"Unknown {self.noun} {name!r}. {suggest(name, siblings or self.vocabulary)}"


def _apply(name: str, function: Callable[..., Any], args: list[Any], options: dict[str, Any]) -> Any:
    signature = inspect.signature(function)
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
        for option in options:
            if option not in signature.parameters:
                raise InputError(f"{name} has no option {option!r}. {suggest(option, signature.parameters)}")
    try:
        signature.bind(*args, **options)
        return function(*args, **options)
    except InputError:
        raise
    except Exception as error:
        # Constructors from other libraries reject bad arguments with errors of every type.
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(f"Bad arguments to {name}: {reason}.") from error


def _summands(node: ast.expr) -> list[ast.expr]:
    """The operands of a sum, left to right. A loop, since a long sum is a deep tree."""
    summands, pending = [], [node]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            pending += [node.right, node.left]
        else:
            summands.append(node)
    return summands


def _dotted_name(node: ast.expr) -> str | None:
    parts = []
    while isinstance(node, ast.Attribute):
        parts.append(node.attr)
        node = node.value
    return ".".join([node.id, *reversed(parts)]) if isinstance(node, ast.Name) else None


def _describe(node: ast.expr) -> str:
    try:
        return _excerpt(ast.unparse(node))
    except (RecursionError, ValueError):
        return "the expression"


def _excerpt(text: str) -> str:
    text = " ".join(text.split())
    return repr(text if len(text) <= 70 else f"{text[:67]}...")
