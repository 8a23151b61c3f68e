"""Small changes to a function, each of which a test should notice."""

import ast
from collections.abc import Iterator
from copy import copy, deepcopy
from dataclasses import dataclass
from pathlib import Path
from types import CodeType

_PAIRS = [
    (ast.Add, ast.Sub),
    (ast.Mult, ast.Div),
    (ast.BitAnd, ast.BitOr),
    (ast.Lt, ast.GtE),
    (ast.Gt, ast.LtE),
    (ast.Eq, ast.NotEq),
]
_OPPOSITE = dict(_PAIRS) | {second: first for first, second in _PAIRS}
_EXTREMES = {"min", "max", "np.minimum", "np.maximum", "np.fmin"}


@dataclass(frozen=True)
class Mutant:
    """A function with one node replaced."""

    path: Path
    function: ast.FunctionDef | ast.AsyncFunctionDef
    old: ast.AST
    new: ast.AST

    def __str__(self) -> str:
        place = f"{self.path}:{self.old.lineno}:{self.old.col_offset}"
        return f"{place}: {ast.unparse(self.old)} -> {ast.unparse(self.new)}"

    @property
    def first_line(self) -> int:
        """The function's, as its code object gives it."""
        return min(node.lineno for node in (self.function, *self.function.decorator_list))

    @property
    def lines(self) -> range:
        return range(self.old.lineno, self.old.end_lineno + 1)

    def code(self) -> CodeType:
        # `deepcopy` takes the new node for a copy of the old one that it has already made.
        function = deepcopy(self.function, {id(self.old): self.new})
        # Inside a class, so that `super()` compiles.
        module = ast.parse("class _: pass")
        module.body[0].body = [function]
        code = compile(ast.fix_missing_locations(module), self.path.resolve(), "exec")
        for name in ("_", function.name):
            code = next(c for c in code.co_consts if isinstance(c, CodeType) and c.co_name == name)
        return code


def mutants(path: Path) -> Iterator[Mutant]:
    """Those of a file's functions and methods. Constants and error messages are left alone."""
    for top in ast.parse(path.read_text()).body:
        for function in top.body if isinstance(top, ast.ClassDef) else [top]:
            if isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef):
                for old in _nodes(function.body):
                    yield from (Mutant(path, function, old, new) for new in _replacements(old))


def _nodes(nodes: list[ast.AST]) -> Iterator[ast.AST]:
    for node in nodes:
        if not isinstance(node, ast.Raise | ast.JoinedStr | ast.arguments):
            yield node
            annotation = getattr(node, "annotation", None) or getattr(node, "returns", None)
            yield from _nodes([n for n in ast.iter_child_nodes(node) if n is not annotation])


def _replacements(node: ast.AST) -> list[ast.AST]:
    match node:
        case ast.BinOp(op=op) | ast.AugAssign(op=op) if type(op) in _OPPOSITE:
            return [_changed(node, op=_OPPOSITE[type(op)]())]
        case ast.Compare(ops=[op]) if type(op) in _OPPOSITE:
            return [_changed(node, ops=[_OPPOSITE[type(op)]()])]
        case ast.BoolOp(values=values):
            return [_without(node, value) for value in values]
        case ast.UnaryOp(operand=operand):
            return [operand]
        case ast.IfExp(body=body, orelse=orelse):
            return [body, orelse]
        case ast.Call(func=func, args=args) if ast.unparse(func) in _EXTREMES and len(args) > 1:
            return [arg for arg in args if not isinstance(arg, ast.Starred | ast.Constant)]
        case (
            ast.Call(func=ast.Name("abs"), args=[bare]) | ast.Call(func=ast.Attribute(bare, "clip"))
        ):
            return [bare]
        case ast.Expr(ast.Call(func=func)) if not ast.unparse(func).startswith("log."):
            return [ast.Pass()]
    return []


def _without(node: ast.BoolOp, value: ast.expr) -> ast.AST:
    rest = [other for other in node.values if other is not value]
    return _changed(node, values=rest) if len(rest) > 1 else rest[0]


def _changed(node: ast.AST, **fields: object) -> ast.AST:
    new = copy(node)
    vars(new).update(fields)
    return new
