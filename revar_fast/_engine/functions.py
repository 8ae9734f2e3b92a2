"""Calling the user's own functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._system.types import Array
from ..exceptions import ReplicateError
from .identity import outline_of_result, sketch

Axes = tuple[tuple[Any, ...], ...]  # the labels of a pandas series or data frame
ESTIMATOR_STREAM, STATISTIC_STREAM = 1, 2


def _axes_of(result: Any) -> Axes | None:
    return tuple(tuple(labels) for labels in result.axes) if hasattr(result, "iloc") else None


@dataclass(frozen=True, eq=False)
class UserFunction:
    """A function that gives an array of one shape in every replicate."""

    function: Callable[..., Any]
    label: str
    shape: tuple[int, ...] | None
    axes: Axes | None = None  # of the first result, to which the others are matched
    sketch: Any = None  # of its code and its first result, by which a checkpoint knows it
    key: tuple[int, ...] = ()  # if it asks for random numbers, the seed to which each replicate adds its number

    def seeded(self, key: Array, stream: int) -> UserFunction:
        """`stream` keeps its random numbers apart from those of others that have this key."""
        return replace(self, key=(*key.tolist(), stream)) if asks_for(self.function, "rng") else self

    def call(self, argument: Any, number: int) -> Any:
        given = {"rng": np.random.default_rng([*self.key, number + 1])} if self.key else {}
        try:
            return self.function(argument, **given)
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
        return replace(self, shape=first.shape, sketch=[sketch(self.function), outline_of_result(first)])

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


def asks_for(function: Any, name: str) -> inspect.Parameter | None:
    """Its later parameter of that name, unless that has a value already."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # it is no function, or a compiled one
        return None
    is_open = (one for one in parameters[1:] if one.default is one.empty or one.default is None)
    return next((one for one in is_open if one.name == name), None)


def user_function(function: Any, label: str) -> UserFunction:
    if not callable(function):
        raise TypeError(f"{label} must be a function, not {function!r}")
    return UserFunction(function, label, None)


def name_of(function: Any) -> str:
    """For a label in a table."""
    function = function.func if isinstance(function, partial) else function
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")
