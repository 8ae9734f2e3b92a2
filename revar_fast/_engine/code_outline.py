"""What tells one of the user's functions from another: its code, and the settings that it reads from outside.

A setting is followed as far as the code names it. So ``args.level`` counts, and the rest of ``args`` does not: it may
hold the number of a job. Whatever the function itself changes, such as a counter or a cache, is no setting.
"""

from __future__ import annotations

import argparse
import dataclasses
import dis
import numbers
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

MAX_DEPTH = 4  # of the functions that a function calls
MAX_NESTING = 4  # of containers, which may hold themselves
LOADS_FROM_OUTSIDE = ("LOAD_GLOBAL", "LOAD_DEREF")
LOADS_AN_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")
LOADS_A_CONSTANT = ("LOAD_CONST", "LOAD_SMALL_INT")
CHANGING_METHODS = ("append", "extend", "insert", "add", "pop", "remove", "clear", "update", "setdefault")
Steps = list[dis.Instruction]


class Bytecode(bytes):
    """It can be compared only with that of the same version of Python."""


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _nested(inner)


def _steps(code: types.CodeType) -> Steps:
    steps = (step for one in _nested(code) for step in dis.get_instructions(one))
    return [step for step in steps if step.opname not in ("EXTENDED_ARG", "PUSH_NULL")]


def _literals(constant: Any) -> Iterator[str]:
    """Versions of Python differ in which of them they pack together."""
    if isinstance(constant, slice):
        constant = constant.start, constant.stop, constant.step
    if isinstance(constant, tuple | frozenset):
        for part in constant:
            yield from _literals(part)
    elif isinstance(constant, numbers.Number | str | bytes):
        yield repr(constant)


def _code(code: types.CodeType) -> list[Any]:
    """The names and literals, which every Python has alike; and the exact instructions."""
    words: set[str] = set()
    exact = []
    for one in _nested(code):
        words.update(one.co_names)
        for step in dis.get_instructions(one):
            literals = []
            if step.opcode in dis.hasconst:
                literals = list(_literals(one.co_consts[step.arg or 0]))
            elif step.opname == "LOAD_SMALL_INT":
                literals = [repr(step.argval)]
            words.update(set(literals) - {"True", "False"})  # which the compiler may add
            exact.append(sorted(literals) if isinstance(step.argval, frozenset) else literals)
        exact.append([one.co_code.hex(), *one.co_names])
    return [" ".join(sorted(words)).encode(), Bytecode(repr(exact).encode())]


def _is_changed_by(later: Steps) -> bool:
    """Whether these instructions change the object that was loaded just before them."""
    first, second = (*(step.opname for step in later[:2]), "", "")[:2]
    if first in LOADS_AN_ATTRIBUTE and later[0].argval in CHANGING_METHODS:
        return True
    return first in ("STORE_ATTR", "COPY") or (first.startswith("LOAD") and second in ("STORE_SUBSCR", "COPY"))


def _changed_names(steps: Steps) -> set[str]:
    stored = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")}
    loads = (*LOADS_FROM_OUTSIDE, *LOADS_AN_ATTRIBUTE)
    return stored | {
        step.argval for i, step in enumerate(steps) if step.opname in loads and _is_changed_by(steps[i + 1 : i + 3])
    }


def _part_read(value: Any, later: Steps, changed: set[str]) -> Any:
    """Follow ``value.name``, ``value[constant]`` and ``value.get(constant)``. None if that leads to state."""
    if len(later) < 2:
        return value
    first, second = later[:2]
    if first.opname in LOADS_AN_ATTRIBUTE:
        if first.argval in changed:
            return None
        if isinstance(value, Mapping) and first.argval == "get" and second.opname in LOADS_A_CONSTANT:
            return value.get(second.argval)
        attributes = getattr(value, "__dict__", {})
        if first.argval in attributes:
            part = attributes[first.argval]
            is_of_a_library = isinstance(value, types.ModuleType) and callable(part)  # whose name is in the code
            return None if is_of_a_library else _part_read(part, later[1:], changed)
    is_subscript = second.opname == "BINARY_SUBSCR" or second.argrepr == "[]"
    if first.opname in LOADS_A_CONSTANT and is_subscript and isinstance(value, Mapping | list | tuple):
        with suppress(LookupError, TypeError):
            if not isinstance(value, Mapping) or first.argval in value:  # a defaultdict must gain no entry
                return None if _is_changed_by(later[2:]) else _part_read(value[first.argval], later[2:], changed)
    return value


def _function(function: types.FunctionType, depth: int) -> list[Any]:
    code, steps = function.__code__, _steps(function.__code__)
    cells = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            cells[name] = cell.cell_contents
    changed = _changed_names(steps)
    settings: dict[str, dict[int, Any]] = {}  # by name, each part once
    for i, step in enumerate(steps):
        scope = function.__globals__ if step.opname == "LOAD_GLOBAL" else cells
        if step.opname in LOADS_FROM_OUTSIDE and step.argval in scope and step.argval not in changed:
            part = _part_read(scope[step.argval], steps[i + 1 : i + 12], changed)
            settings.setdefault(step.argval, {})[id(part)] = part
    defaults = function.__defaults__, function.__kwdefaults__
    read = [list(settings[name].values()) for name in sorted(settings)]
    return [_code(code), _outline(defaults, depth, 0), _outline(read, depth, -2)]


def _method(method: types.MethodType, depth: int) -> Any:
    """With the attributes of its object, but for those that its class changes after it was made."""
    members = vars(type(method.__self__))
    methods = [one for name, one in members.items() if isinstance(one, types.FunctionType) and "init__" not in name]
    changed = {name for one in methods for name in _changed_names(_steps(one.__code__))}
    attributes = getattr(method.__self__, "__dict__", {})
    settings = {name: value for name, value in attributes.items() if name not in changed}
    return _outline([method.__func__, settings], depth, -1)


def _is_ours(value: Any) -> bool:
    return (getattr(value, "__module__", None) or "").startswith("revar_fast.")


def _contents(value: Any) -> list[Any] | None:
    """Of a container of settings; None for anything else."""
    if isinstance(value, argparse.Namespace | types.SimpleNamespace):
        value = vars(value)
    elif dataclasses.is_dataclass(value) and not (callable(value) or _is_ours(value)):
        value = {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return [part for entry in value.items() for part in entry]
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return list(value) if isinstance(value, tuple | list) else None


def _outline(value: Any, depth: int, nesting: int) -> Any:
    if isinstance(value, np.ndarray):
        return None if value.dtype.hasobject else value
    if isinstance(value, float) or (hasattr(type(value), "to_numpy") and not callable(value)):
        return value
    if isinstance(value, numbers.Number | np.bool_ | str | bytes):
        return repr(value)
    contents = _contents(value)
    if contents is not None:
        return [_outline(item, depth, nesting + 1) for item in contents] if nesting < MAX_NESTING else None
    if not callable(value) or depth >= MAX_DEPTH:
        return None
    if isinstance(value, partial):
        return _outline([value.func, value.args, value.keywords], depth + 1, -1)
    if isinstance(value, types.MethodType):
        return _method(value, depth + 1)
    if isinstance(value, types.FunctionType) and not _is_ours(value):
        return _function(value, depth + 1)
    return getattr(value, "__qualname__", None) or [type(value).__qualname__, _outline(value.__call__, depth + 1, 0)]


def outline_of_code(function: Any) -> Any:
    """Nested lists of numbers, text and arrays. What they leave out may still show in the function's first result."""
    return _outline(function, 0, 0)
