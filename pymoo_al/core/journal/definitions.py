"""Finds the statements in the user's source that give a global or an attribute its value."""

import ast
import contextlib
import importlib.util
import linecache
import sys
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any, NamedTuple

_ASSIGNMENTS = (ast.Assign, ast.AnnAssign, ast.AugAssign)
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


class Definition(NamedTuple):
    text: str
    globals: set[str]  # that it reads
    attributes: set[str]


class Source:
    """One file. One that can't be read or parsed defines nothing."""

    def __init__(self, path: str, namespace: dict[str, Any]) -> None:
        self.namespace = namespace
        self._tree = ast.Module([], [])
        linecache.checkcache(path)
        with contextlib.suppress(SyntaxError, ValueError):
            self._tree = ast.parse("".join(linecache.getlines(path)))
        self._top = list(_statements(self._tree))

    def definitions(
        self, globals_: set[str], attributes: set[str], classes: set[str], functions: set[str]
    ) -> Iterator[Definition]:
        """Of these globals and attributes, and of the default arguments of these functions."""
        yield from (_definition(top) for top in self._top if _sets(top, globals_, attributes))
        for node in ast.walk(self._tree):
            if isinstance(node, _FUNCTIONS) and node.name in functions:
                yield from (_definition(default) for _, default in _defaults(node))
            elif isinstance(node, ast.ClassDef) and node.name in classes:
                for member in _statements(node):
                    if isinstance(member, _FUNCTIONS):
                        yield from _in_method(member, attributes)
                    elif _sets(member, attributes, attributes):
                        yield _definition(member)

    def imports(self, globals_: set[str]) -> Iterator[tuple[ModuleType, set[str]]]:
        """The modules from which some of these globals come, and their names there."""
        for node in self._top:
            if isinstance(node, ast.ImportFrom) and (module := self._module_of(node)):
                names = {each.name for each in node.names if (each.asname or each.name) in globals_}
                if node.names[0].name == "*":
                    names = globals_ & vars(module).keys()
                if names:
                    yield module, names

    def _module_of(self, node: ast.ImportFrom) -> ModuleType | None:
        name = "." * node.level + (node.module or "")
        try:
            name = importlib.util.resolve_name(name, self.namespace.get("__package__"))
        except ImportError:
            return None
        return sys.modules.get(name)


def _in_method(method: Any, attributes: set[str]) -> Iterator[Definition]:
    """The assignments to the attributes, and the locals and default arguments behind them."""
    statements, read, count = list(_statements(method)), set[str](), -1
    found: list[ast.AST] = []
    while count != (count := len(found)):
        found = [node for node in statements if _sets(node, read, attributes)]
        read = read.union(*(_definition(node).globals for node in found))
    found += [default for name, default in _defaults(method) if name in read]
    local = {node.arg for node in ast.walk(method.args) if isinstance(node, ast.arg)}
    local |= _named(ast.walk(method), ast.Name, ast.Store)
    for definition in map(_definition, found):
        yield definition._replace(globals=definition.globals - local)


def _statements(scope: ast.AST) -> Iterator[ast.stmt]:
    """Those under `if`, `try`, `with` and `for` too, but not those of an inner scope."""
    for node in ast.iter_child_nodes(scope):
        if isinstance(node, ast.stmt):
            yield node
        if not isinstance(node, (*_FUNCTIONS, ast.ClassDef, ast.expr)):
            yield from _statements(node)


def _sets(node: ast.AST, names: set[str], attributes: set[str]) -> bool:
    """Whether it assigns to one of them, or to an item of one."""
    if not isinstance(node, _ASSIGNMENTS):
        return False
    targets: list[ast.expr] = list(node.targets) if isinstance(node, ast.Assign) else [node.target]
    for target in targets:  # the list grows while it is read
        if isinstance(target, ast.Tuple | ast.List):
            targets += target.elts
        elif isinstance(target, ast.Subscript | ast.Starred):
            targets.append(target.value)
    return any(
        (isinstance(target, ast.Name) and target.id in names)
        or (isinstance(target, ast.Attribute) and target.attr in attributes)
        for target in targets
    )


def _defaults(function: Any) -> list[tuple[str, ast.expr]]:
    given = function.args
    pairs = [
        *zip(reversed(given.posonlyargs + given.args), reversed(given.defaults)),
        *zip(given.kwonlyargs, given.kw_defaults),
    ]
    return [(argument.arg, default) for argument, default in pairs if default is not None]


def _definition(node: ast.AST) -> Definition:
    value = node.value if isinstance(node, _ASSIGNMENTS) else node
    read = list(ast.walk(value)) if value else []
    return Definition(
        ast.unparse(node), _named(read, ast.Name, ast.Load), _named(read, ast.Attribute, ast.Load)
    )


def _named(nodes: Iterable[Any], kind: Any, use: type) -> set[str]:
    field = "id" if kind is ast.Name else "attr"
    return {getattr(node, field) for node in nodes if type(node) is kind and type(node.ctx) is use}
