"""What tells one of the user's functions from another: its code, and the constants that it reads."""

from __future__ import annotations

import dis
import numbers
import types
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

MAX_DEPTH = 4  # of the functions that a function calls


def _code(code: types.CodeType) -> list[Any]:
    constants = [_code(one) if isinstance(one, types.CodeType) else outline_of_code(one, 0) for one in code.co_consts]
    return [code.co_code, code.co_names, constants]


def _names(code: types.CodeType) -> Iterator[tuple[str, str]]:
    yield from ((step.opname, step.argval) for step in dis.get_instructions(code) if isinstance(step.argval, str))
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner)


def _function(function: types.FunctionType, depth: int) -> list[Any]:
    """Its code, and the constants that it reads from outside. What it assigns to, such as a counter, is state."""
    code, used = function.__code__, list(_names(function.__code__))
    outside = {name: function.__globals__.get(name) for step, name in used if step == "LOAD_GLOBAL"}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            outside[name] = cell.cell_contents
    for step, name in used:
        if step in ("STORE_GLOBAL", "STORE_DEREF"):
            outside.pop(name, None)
    defaults = (function.__defaults__, tuple((function.__kwdefaults__ or {}).items()))
    return [
        _code(code),
        outline_of_code(defaults, depth),
        [outline_of_code(value, depth) for value in outside.values()],
    ]


def outline_of_code(value: Any, depth: int = 0) -> Any:
    """Lists, dicts and switches are left out, as state too. What they do to a result shows in the first one."""
    if isinstance(value, np.ndarray):
        return None if value.dtype.hasobject else value
    if isinstance(value, float):
        return value
    if isinstance(value, tuple):
        return [outline_of_code(item, depth) for item in value]
    if isinstance(value, numbers.Number | str | bytes):
        return repr(value) if not (isinstance(value, bool) and depth) else None
    if not callable(value) or depth >= MAX_DEPTH:
        return None
    if isinstance(value, partial):
        return outline_of_code((value.func, value.args, tuple(value.keywords.items())), depth + 1)
    if isinstance(value, types.MethodType):
        return outline_of_code((value.__func__, tuple(getattr(value.__self__, "__dict__", {}).items())), depth + 1)
    if isinstance(value, types.FunctionType) and not (value.__module__ or "").startswith("revar_fast."):
        return _function(value, depth + 1)
    return getattr(value, "__qualname__", None) or [
        type(value).__qualname__,
        outline_of_code(value.__call__, depth + 1),
    ]
