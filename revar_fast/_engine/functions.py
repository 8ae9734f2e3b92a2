"""The user's own functions: calling them, and telling one from another when a study resumes."""

from __future__ import annotations

import dis
import hashlib
import numbers
import types
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._system.types import Array
from ..exceptions import ReplicateError
from .identity import describe, outline, sketch

MAX_DEPTH = 4  # of the functions that a function calls
RESULT_TOLERANCE = 1e-4  # a result may come from a search, which ends a little elsewhere on another processor

Axes = tuple[tuple[Any, ...], ...]  # the labels of a pandas series or data frame


def _code(code: types.CodeType) -> list[Any]:
    constants = [_code(one) if isinstance(one, types.CodeType) else _value(one, 0) for one in code.co_consts]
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
    return [_code(code), _value(defaults, depth), [_value(value, depth) for value in outside.values()]]


def _value(value: Any, depth: int) -> Any:
    """Lists, dicts and switches are left out, as state too. What they do to a result shows in the first one."""
    if isinstance(value, np.ndarray):
        return None if value.dtype.hasobject else value
    if isinstance(value, float):
        return value
    if isinstance(value, tuple):
        return [_value(item, depth) for item in value]
    if isinstance(value, numbers.Number | str | bytes):
        return repr(value) if not (isinstance(value, bool) and depth) else None
    if not callable(value) or depth >= MAX_DEPTH:
        return None
    if isinstance(value, partial):
        return _value((value.func, value.args, tuple(value.keywords.items())), depth + 1)
    if isinstance(value, types.MethodType):
        return _value((value.__func__, tuple(getattr(value.__self__, "__dict__", {}).items())), depth + 1)
    if isinstance(value, types.FunctionType) and not (value.__module__ or "").startswith("revar_fast."):
        return _function(value, depth + 1)
    return getattr(value, "__qualname__", None) or [type(value).__qualname__, _value(value.__call__, depth + 1)]


def _exactly(value: Any) -> Any:
    """What `_value` found, with every bit of its numbers."""
    if isinstance(value, list):
        return [_exactly(item) for item in value]
    return describe(value) if isinstance(value, np.ndarray) else repr(value) if isinstance(value, float) else value


def _axes_of(result: Any) -> Axes | None:
    return tuple(tuple(labels) for labels in result.axes) if hasattr(result, "iloc") else None


@dataclass(frozen=True, eq=False)
class UserFunction:
    """A function that gives an array of one shape in every replicate."""

    function: Callable[[Any], Any] = field(compare=False)
    label: str = field(compare=False)
    shape: tuple[int, ...] | None
    fingerprint: str = ""
    axes: Axes | None = field(default=None, compare=False)  # of the first result, to which the others are matched
    sketch: Any = field(default=None, compare=False)  # like the fingerprint, but alike on every processor

    def call(self, argument: Any, number: int) -> Any:
        try:
            return self.function(argument)
        except Exception as error:
            raise ReplicateError(f"{self.label} raised in {self._place(number)}: {error!r}") from error

    @staticmethod
    def _place(number: int) -> str:
        return f"replicate {number}" if number >= 0 else "the fit itself"

    def _in_order(self, result: Any, number: int) -> Any:
        if self.axes is None or (axes := _axes_of(result)) is None or axes == self.axes:
            return result
        pairs = list(zip(axes, self.axes, strict=False))
        if len(axes) != len(self.axes) or any(len(set(a)) < len(a) or set(a) != set(b) for a, b in pairs):
            raise ReplicateError(f"{self.label} returned other labels in {self._place(number)} than before")
        return np.asarray(result)[np.ix_(*([own.index(label) for label in first] for own, first in pairs))]

    def checked(self, result: Any, number: int) -> Array:
        result = self._in_order(result, number)
        try:
            value = np.asarray(result)
        except ValueError:  # ragged lists
            value = np.asarray(None)
        if value.dtype.kind not in "fiub":
            raise ReplicateError(f"{self.label} must return real numbers, not {result!r:.60}, in {self._place(number)}")
        if self.shape not in (None, value.shape):
            raise ReplicateError(
                f"{self.label} returned shape {value.shape} in {self._place(number)}, and {self.shape} before"
            )
        return value

    def __call__(self, argument: Any, number: int) -> Array:
        return self.checked(self.call(argument, number), number)

    def probed(self, first: Array) -> UserFunction:
        """With the shape of a first result, which also serves to recognise the function."""
        rounded = [f"{number:.5g}" for number in first.ravel()[:1000].astype(float).tolist()]
        found = _value(self.function, 0)
        digest = hashlib.sha256(repr([_exactly(found), rounded]).encode()).hexdigest()
        roughly = [sketch(found), outline(first.astype(float).ravel(), RESULT_TOLERANCE)]
        return replace(self, shape=first.shape, fingerprint=digest, sketch=roughly)

    def probed_by(self, result: Any, number: int) -> tuple[UserFunction, Array]:
        """The same with its labels too; and that result as an array."""
        first = self.checked(result, number)
        return replace(self.probed(first), axes=_axes_of(result)), first

    def probed_on(self, argument: Any, number: int) -> tuple[UserFunction, Array]:
        return self.probed_by(self.call(argument, number), number)


def entry_names(word: str, shape: tuple[int, ...], axes: Axes | None) -> Iterator[tuple[str, tuple[int, ...]]]:
    """A name for each entry of a statistic, from its labels if they tell the entries apart, and its place."""
    is_labelled = axes is not None and all(len(set(map(str, labels))) == len(labels) for labels in axes)
    for place in np.ndindex(shape):
        if axes and is_labelled:
            yield ", ".join(str(labels[i]) for labels, i in zip(axes, place, strict=True)), place
        else:
            yield f"{word}{list(place) or ''}", place


def user_function(function: Any, label: str) -> UserFunction:
    if not callable(function):
        raise TypeError(f"{label} must be a function, not {function!r}")
    return UserFunction(function, label, None)


def name_of(function: Any) -> str:
    """For a label in a table."""
    function = function.func if isinstance(function, partial) else function
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")
