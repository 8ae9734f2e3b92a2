"""Checks of scalar and array arguments. Each returns the value in its plain form, or names what is wrong."""

import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._system.limits import usable_cores
from .._system.threads import is_worker
from .._system.types import Array

MAX_JOBS = 1024
MAX_LEVELS = 10


def integer(value: Any, name: str, minimum: int = 0, maximum: int | None = None) -> int:
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    value = int(value)
    if value < minimum or (maximum is not None and value > maximum):
        allowed = f"at least {minimum}" if maximum is None else f"between {minimum} and {maximum}"
        raise ValueError(f"{name} must be {allowed}, not {value}")
    return value


def number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def probability(value: Any, name: str) -> float:
    if not 0 < number(value, name) < 1:
        raise ValueError(f"{name} must be strictly between 0 and 1, not {value}")
    return float(value)


def confidence_levels(value: Any) -> tuple[float, ...]:
    """One or several, in rising order and without repeats."""
    several = isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    levels = sorted({probability(one, "confidence_level") for one in (value if several else [value])})
    if not 1 <= len(levels) <= MAX_LEVELS:
        raise ValueError(f"confidence_level must hold 1 to {MAX_LEVELS} levels, not {len(levels)}")
    return tuple(levels)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def count_jobs(n_jobs: int | None) -> int:
    """None and -1 mean every core this process may use, or one inside a replicate."""
    if n_jobs is None or n_jobs == -1:
        return 1 if is_worker() else usable_cores()
    return integer(n_jobs, "n_jobs", 1, MAX_JOBS)


def choice(value: Any, name: str, allowed: Collection[str]) -> Any:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {listing(allowed, limit=20)}, not {value!r}")
    return value


def choices(values: Any, name: str, allowed: Collection[str], at_least: int = 0) -> tuple[Any, ...]:
    """One choice or several, without repeats."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    chosen = tuple(dict.fromkeys(choice(value, name, allowed) for value in (values if several else [values])))
    if len(chosen) < at_least:
        raise ValueError(f"{name} must hold at least {at_least} of {listing(allowed)}")
    return chosen


def normal_quantile(confidence_level: Any) -> float:
    """The half-width of a central interval, in standard deviations."""
    from statistics import NormalDist

    return NormalDist().inv_cdf((1 + probability(confidence_level, "confidence_level")) / 2)


def as_floats(value: Any) -> Array:
    """A copy, in which a missing entry of a nullable frame is NaN."""
    if hasattr(value, "iloc"):
        value = value.to_numpy(dtype=np.float64, na_value=np.nan)
    # On Windows a long double is as wide as a double, and NumPy would keep its type.
    return np.array(value, dtype=np.float64, order="C").view(np.float64)


def finite_array(value: Any, name: str, shape: tuple[int | None, ...]) -> Array:
    """A float64 copy of the given shape, in which None stands for any length."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = as_floats(value)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of real numbers") from None
    if array.ndim != len(shape) or any(want not in (None, got) for want, got in zip(shape, array.shape, strict=True)):
        raise ValueError(f"{name} must have shape {str(shape).replace('None', 'any')}, not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity")
    return array


def positions(labels: Any, names: Sequence[str], name: str) -> list[int]:
    """The columns meant by one name or position, or by several."""
    if isinstance(labels, Mapping):
        raise TypeError(f"{name} takes a list of names or positions, and could not use the values of a dict")
    found = []
    is_one = (
        isinstance(labels, str)
        or not isinstance(labels, Iterable)
        or (isinstance(labels, tuple) and str(labels) in names)
    )
    for label in [labels] if is_one else labels:
        if str(label) in names:
            found.append(names.index(str(label)))
        elif isinstance(label, bool | np.bool_):
            raise ValueError(f"{name} takes names or positions, and not a mask of True and False")
        elif isinstance(label, numbers.Integral) and 0 <= int(label) < len(names):
            found.append(int(label))
        else:
            raise ValueError(f"{name} names {label!r}, which is not among the series {listing(names)}")
    if not found or len(set(found)) < len(found):
        raise ValueError(f"{name} must name at least one series, and none twice")
    return found


def listing(items: Iterable[Any], limit: int = 12) -> str:
    shown = [repr(item) for item in items]
    return ", ".join(shown[:limit]) + (f" and {len(shown) - limit} more" if len(shown) > limit else "")
