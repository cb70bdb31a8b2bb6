"""A digest of the problem's code, which comments, layout and the run's own data don't change.

It covers the instructions of `_evaluate` and of the user's functions that it can reach by name, and
the source of the statements that give those names their values, and so on for the names in these.
The values themselves stay out: a counter, a job's number or a scratch folder differs from run to
run.
"""

import contextlib
import dis
import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from pymoo_al.core.journal.definitions import Source

_ENTRY_POINTS = ("_evaluate", "evaluate", "do", "__object__", "__call__")
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_READS_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME")
_PYTHON = "{}.{}".format(*sys.version_info)  # instructions differ between versions
MOST_ITEMS = 1000  # a longer list or dict is data, and is not searched for functions


def fingerprint(problem: Any, functions: Iterable[Any] | None = None) -> str | None:
    """Of the problem, or only of these functions of the user's. None if it can't be told."""
    try:
        parts = _Walk(problem, functions).parts()
    except Exception:  # the walk meets objects of any kind, and only a warning depends on it
        return None
    digest = hashlib.blake2b("\n".join(sorted(parts)).encode(errors="replace"), digest_size=8)
    return f"{_PYTHON}:{digest.hexdigest()}"


def are_different(one: str | None, other: str | None) -> bool:
    return bool(one and other and one != other and one.split(":")[0] == other.split(":")[0])


class _Walk:
    def __init__(self, problem: Any, functions: Iterable[Any] | None) -> None:
        self.names = set(_ENTRY_POINTS)  # every global and attribute that the code names
        self.functions: dict[int, FunctionType] = {}
        self.holders: dict[int, Any] = {}  # the objects, classes and modules that may have them
        self.sources: dict[str, Source] = {}  # by path
        self.globals: dict[int, set[str]] = {}  # those that are read, by their namespace's id
        self.statements: set[str] = set()
        roots = [type(problem)] if functions is None else list(functions)
        # The user's own package may be installed among the libraries.
        self.packages = {"__main__", *map(_package_of, roots)}
        self._hold(problem) if functions is None else self._visit(roots, depth=3)

    def parts(self) -> set[str]:
        size = None
        while size != (size := self._size()):
            for holder in list(self.holders.values()):
                for name in list(self.names):
                    self._visit(inspect.getattr_static(holder, name, None), name)
            for source in list(self.sources.values()):
                self._search(source)
        parts = {_instructions(f.__code__) + _defaults(f) for f in self.functions.values()}
        return parts | self.statements

    def _size(self) -> int:
        found = (self.names, self.functions, self.holders, self.sources, *self.globals.values())
        return sum(map(len, found))

    def _hold(self, holder: Any) -> None:
        self.holders[id(holder)] = holder
        if isinstance(holder, ModuleType):
            self._open(vars(holder))
            return
        # Base classes too, for calls through super().
        bases = holder.__mro__ if isinstance(holder, type) else type(holder).__mro__
        for kind in filter(self._is_users, bases):
            self.holders[id(kind)] = kind
            if kind.__module__ in sys.modules:
                self._open(vars(sys.modules[kind.__module__]))

    def _is_users(self, thing: Any) -> bool:
        module = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__ or ""
        package = module.partition(".")[0]
        if package in ("pymoo", "pymoo_al"):
            return False
        path = getattr(sys.modules.get(module), "__file__", None) or ""
        is_library = path.startswith(_LIBRARIES) or "-packages" in path
        is_library = is_library or package in sys.stdlib_module_names
        return package in self.packages or not is_library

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
        elif isinstance(value, functools.cached_property):
            self._visit(value.func)
        elif callable(value):  # a function under lru_cache, np.vectorize or a compiler
            for inner in ("__wrapped__", "pyfunc", "py_func"):
                self._visit(inspect.getattr_static(value, inner, None))

    def _read(self, function: FunctionType) -> None:
        self.functions[id(function)] = function
        codes = list(_nested(function.__code__))
        self.names.update(name for code in codes for name in code.co_names)
        if self._is_users(function):
            self._open(function.__globals__, function.__code__.co_filename)
            steps = [step for code in codes for step in dis.get_instructions(code)]
            self._use(function.__globals__, {s.argval for s in steps if s.opname in _READS_GLOBAL})
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # an empty cell
                self._visit(cell.cell_contents)

    def _open(self, namespace: dict[str, Any], path: str | None = None) -> None:
        """A notebook's one namespace has a source for each cell."""
        if (path := path or namespace.get("__file__")) and path not in self.sources:
            self.sources[path] = Source(path, namespace)

    def _use(self, namespace: dict[str, Any], names: set[str]) -> None:
        used = self.globals.setdefault(id(namespace), set())
        new = names - used
        used |= new
        for name in new:
            self._visit(namespace.get(name))

    def _search(self, source: Source) -> None:
        namespace, holders = source.namespace, self.holders.values()
        used = set(self.globals.get(id(namespace), ()))
        if any(isinstance(held, ModuleType) and vars(held) is namespace for held in holders):
            used |= self.names  # as in `settings.LIMIT`
        classes = {held.__name__ for held in holders if isinstance(held, type)}
        functions = {f.__name__ for f in self.functions.values() if f.__globals__ is namespace}
        for definition in list(source.definitions(used, self.names, classes, functions)):
            self.statements.add(definition.text)
            self.names |= definition.attributes
            self._use(namespace, definition.globals)
        for module, names in source.imports(used):
            if self._is_users(module):
                self._open(vars(module))
                self._use(vars(module), names)


def _package_of(thing: Any) -> str:
    thing = thing.func if isinstance(thing, functools.partial) else thing
    return str(getattr(thing, "__module__", None)).partition(".")[0]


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
