"""A digest of the problem's code, which comments, layout and the run's own data don't change.

It covers the instructions of `_evaluate` and of the user's functions that it can reach by name, and
the source of the assignments that give those names their values. The values themselves stay out:
a counter, a job's number or a scratch folder differs from run to run.
"""

import ast
import contextlib
import dis
import functools
import hashlib
import inspect
import linecache
import sys
import sysconfig
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

_ENTRY_POINTS = ("_evaluate", "evaluate", "do", "__object__", "__call__")
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_PYTHON = "{}.{}".format(*sys.version_info)  # instructions differ between versions
MOST_ITEMS = 1000  # a longer list or dict is data, and is not searched for functions


def fingerprint(problem: Any) -> str | None:
    """None if it can't be told."""
    try:
        parts = _Walk(problem).parts()
    except Exception:  # the walk meets objects of any kind, and only a warning depends on it
        return None
    digest = hashlib.blake2b("\n".join(sorted(parts)).encode(errors="replace"), digest_size=8)
    return f"{_PYTHON}:{digest.hexdigest()}"


def are_different(one: str | None, other: str | None) -> bool:
    return bool(one and other and one != other and one.split(":")[0] == other.split(":")[0])


class _Walk:
    def __init__(self, problem: Any) -> None:
        self.names = set(_ENTRY_POINTS)  # every global and attribute that the code names
        self.functions: dict[int, FunctionType] = {}
        self.holders: dict[int, Any] = {}  # the objects, classes and modules that may have them
        self.package = type(problem).__module__.partition(".")[0]
        self._hold(problem)

    def parts(self) -> set[str]:
        size = None
        while size != (size := (len(self.names), len(self.functions), len(self.holders))):
            for holder in list(self.holders.values()):
                for name in list(self.names):
                    self._visit(inspect.getattr_static(holder, name, None), name)
        parts = {_instructions(f.__code__) + _defaults(f) for f in self.functions.values()}
        return parts | set(self._assignments())

    def _hold(self, holder: Any) -> None:
        self.holders[id(holder)] = holder
        if not isinstance(holder, ModuleType):  # base classes too, for calls through super()
            bases = holder.__mro__ if isinstance(holder, type) else type(holder).__mro__
            self.holders.update((id(kind), kind) for kind in bases if self._is_users(kind))

    def _is_users(self, thing: Any) -> bool:
        module = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__ or ""
        package = module.partition(".")[0]
        if package in ("pymoo", "pymoo_al"):
            return False
        path = getattr(sys.modules.get(module), "__file__", None) or ""
        is_library = path.startswith(_LIBRARIES) or "-packages" in path
        is_library = is_library or package in sys.stdlib_module_names
        return package in (self.package, "__main__") or not is_library

    def _visit(self, value: Any, name: str = "", depth: int = 2) -> None:
        if value is None or id(value) in self.functions or id(value) in self.holders:
            return
        if isinstance(value, FunctionType):
            if name == "_evaluate" or self._is_users(value):
                self._read(value)
        elif isinstance(value, list | tuple | dict):
            if depth and len(value) <= MOST_ITEMS:
                for item in list(value.values() if isinstance(value, dict) else value):
                    self._visit(item, depth=depth - 1)
        elif isinstance(value, MethodType):
            self._visit([value.__func__, value.__self__])
        elif isinstance(value, functools.partial):
            self._visit([value.func, value.args, value.keywords])
        elif name == "__object__" or self._is_users(
            value if isinstance(value, type | ModuleType) else type(value)
        ):
            self._hold(value)
        elif isinstance(value, property | staticmethod | classmethod):
            self._visit(value.fget if isinstance(value, property) else value.__func__)
        elif callable(value):  # a function under lru_cache, np.vectorize or a compiler
            for inner in ("__wrapped__", "pyfunc", "py_func"):
                self._visit(inspect.getattr_static(value, inner, None))

    def _read(self, function: FunctionType) -> None:
        self.functions[id(function)] = function
        names = {name for code in _nested(function.__code__) for name in code.co_names}
        self.names |= names
        if self._is_users(function):
            for name in names:
                self._visit(function.__globals__.get(name))
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # an empty cell
                self._visit(cell.cell_contents)

    def _assignments(self) -> Iterator[str]:
        """Those at the top of a module, in a class that is used, and in its `__init__`."""
        holders = self.holders.values()
        classes = {holder.__name__ for holder in holders if isinstance(holder, type)}
        files = {f.__code__.co_filename for f in self.functions.values() if self._is_users(f)}
        files |= {vars(m).get("__file__") or "" for m in holders if isinstance(m, ModuleType)}
        for file in files:
            linecache.checkcache(file)
            with contextlib.suppress(SyntaxError):
                statements = ast.parse("".join(linecache.getlines(file))).body
                for node in statements:  # the list grows while it is read
                    is_used = isinstance(node, ast.ClassDef) and node.name in classes
                    if is_used or (isinstance(node, ast.FunctionDef) and node.name == "__init__"):
                        statements += node.body  # type: ignore[attr-defined]
                    elif isinstance(node, ast.Assign | ast.AnnAssign) and self._sets_a_name(node):
                        yield ast.unparse(node)

    def _sets_a_name(self, assignment: ast.AST) -> bool:
        return any(
            (node.id if isinstance(node, ast.Name) else node.attr) in self.names
            for node in ast.walk(assignment)
            if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store)
        )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType) -> str:
    return " ".join(f"{step.opname}({_shown(step.argval)})" for step in dis.get_instructions(code))


def _defaults(function: FunctionType) -> str:
    values = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    return repr([value for value in values if isinstance(value, int | float)])


def _shown(argument: Any) -> str:
    if isinstance(argument, CodeType):
        return _instructions(argument)
    # The order of a set changes from one process to the next.
    return repr(sorted(map(repr, argument)) if isinstance(argument, frozenset) else argument)
