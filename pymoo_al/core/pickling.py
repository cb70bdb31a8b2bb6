"""Pickles that name only public classes, each with a versioned plain state.

An object is stored as its public attributes. It is loaded by calling its public constructor, or
`paper`, with those that are named like the arguments, and then setting all of them. So a class
keeps each setting in an attribute of the keyword's name, and its private names are free to change.
A class whose run has a state of its own adds two methods:

    _save_run(attributes) -> dict | None    arrays, numbers, text, and lists and dicts of them
    _load_run(run)                          called once the attributes are set
"""

import copy
import functools
import inspect
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from pymoo_al.core import released
from pymoo_al.core.checks import PYMOO_KEYWORDS
from pymoo_al.core.space import Space

VERSION = 1
_PUBLIC: set[type] = set()


def publish(kind: type, module: str) -> None:
    """Give a class the name `module.Class` in pickles, and a plain state."""
    _PUBLIC.add(kind)
    kind.__module__ = module
    methods: dict[str, Any] = {"__reduce_ex__": _reduce, "__setstate__": _restore}
    methods["__copy__"] = shallow_copy
    if not hasattr(kind, "__deepcopy__"):
        methods["__deepcopy__"] = deep_copy
    if "paper" in vars(kind):
        methods["paper"] = classmethod(_remembering(vars(kind)["paper"].__func__))
    for name, method in methods.items():
        setattr(kind, name, method)


class LeftOut:
    """A setting that copies share, and that is None in a pickle."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.slot = f"_{name}"

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self.slot] = _Shared(value)

    def __get__(self, instance: Any, owner: type) -> Any:
        return self if instance is None else getattr(vars(instance).get(self.slot), "value", None)


class _Shared:
    def __init__(self, value: Any) -> None:
        self.value = value

    def __deepcopy__(self, memo: dict) -> "_Shared":
        return self

    def __reduce__(self) -> tuple:
        return tuple, ()


def is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == "pymoo_al"


def check_version(state: dict[str, Any]) -> None:
    if state["version"] > VERSION:
        raise ValueError(
            f"This pickle has version {state['version']} of pymoo_al's state, newer than the "
            f"version {VERSION} that this release reads. Upgrade pymoo_al."
        )


def attributes_of(instance: Any) -> dict[str, Any]:
    """What Python itself would pickle, so that a subclass's `__getstate__` counts."""
    state = instance.__getstate__() if hasattr(instance, "__getstate__") else vars(instance)
    return dict(state or {})


def shallow_copy(instance: Any) -> Any:
    twin = object.__new__(type(instance))
    _set_attributes(twin, attributes_of(instance))
    return twin


def deep_copy(instance: Any, memo: dict) -> Any:
    """A copy stays in this process, so it need not take the long way through the plain state."""
    twin = memo[id(instance)] = object.__new__(type(instance))
    _set_attributes(twin, copy.deepcopy(attributes_of(instance), memo))
    return twin


def save_space(space: Space) -> dict[str, Any]:
    """As a problem would give it. The problem itself may be gone, or not loaded yet."""
    bounds = {"n_var": space.n_var, "xl": space.xl, "xu": space.xu}
    return {**bounds, "vars": space.variables, "vtype": space.dtype}


def load_space(state: dict[str, Any]) -> Space:
    return Space(SimpleNamespace(**state), needs_bounds=False)


def _set_attributes(instance: Any, attributes: dict[str, Any]) -> None:
    if is_ours(type(instance)) or not _restores_itself(instance):
        vars(instance).update(attributes)
    else:
        instance.__setstate__(attributes)


def _restores_itself(instance: Any) -> bool:
    setter = getattr(type(instance), "__setstate__", None)
    return setter is not None and not setter.__module__.startswith("pymoo_al.")


def _remembering(paper: Callable) -> Callable:
    """`paper` may put private parts together, so the call itself is what a pickle keeps."""
    positional = list(inspect.signature(paper).parameters)[1:]

    @functools.wraps(paper)
    def remembered(cls: type, *args: Any, **keywords: Any) -> Any:
        made = paper(cls, *args, **keywords)
        given = {**dict(zip(positional, args)), **keywords}
        vars(made)["_paper_arguments"] = {
            name: None if name in vars(made) else value  # the attribute will stand for it
            for name, value in given.items()
            if name not in PYMOO_KEYWORDS
        }
        return made

    return remembered


def _is_private(value: Any) -> bool:
    remembers = "_paper_arguments" in getattr(value, "__dict__", ())
    return is_ours(type(value)) and type(value) not in _PUBLIC and not remembers


def _public_base(instance: Any) -> Any:
    return next(kind for kind in type(instance).__mro__ if kind in _PUBLIC)


def _reduce(self: Any, protocol: int) -> Any:
    if _restores_itself(self) or _is_private(self):
        return object.__new__, (type(self),), attributes_of(self)
    ours, attributes = is_ours(type(self)), attributes_of(self)
    paper = attributes.pop("_paper_arguments", None)
    run = self._save_run(attributes) if hasattr(self, "_save_run") else None
    attributes = {
        name: value
        for name, value in attributes.items()
        if not (ours and name.startswith("_")) and (name == "problem" or not _is_private(value))
    }
    state = {"version": VERSION, "paper": paper, "attributes": attributes, "run": run}
    return object.__new__, (_public_base(self) if ours else type(self),), state


def _restore(self: Any, state: dict[str, Any]) -> None:
    if state.keys() != {"version", "paper", "attributes", "run"}:
        if _is_private(self):
            vars(self).update(state)
            return
        state = released.upgrade(state)
    check_version(state)
    base, attributes = _public_base(self), state["attributes"]
    if state["paper"] is None:
        names = inspect.signature(base).parameters
        fresh = base(**{name: attributes[name] for name in names if name in attributes})
    else:
        fresh = base.paper(**{k: attributes.get(k, v) for k, v in state["paper"].items()})
    if type(self) is base:
        object.__setattr__(self, "__class__", type(fresh))
    vars(self).update({**vars(fresh), **attributes})
    if state["run"] is not None:
        self._load_run(state["run"])
