"""The names under which the fields of a result are kept in files, so that the fields themselves can be renamed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, field, fields
from typing import Any, TypeVar

Result = TypeVar("Result")


def stored_as(name: str, default: Any = MISSING) -> Any:
    """A field of a dataclass that files know by this name. Any other field is known by its own."""
    return field(default=default, repr=False, compare=False, metadata={"stored_as": name})


def stored_fields(result: Any) -> dict[str, Any]:
    return {one.metadata.get("stored_as", one.name): getattr(result, one.name) for one in fields(result)}


def restore_fields(result: Any, stored: Mapping[str, Any]) -> None:
    """Fill a new, empty instance. A field that was not stored gets its default."""
    for one in fields(result):
        name = one.name if one.name in stored else one.metadata.get("stored_as", one.name)
        if name not in stored and one.default is MISSING:
            raise KeyError(name)
        vars(result)[one.name] = stored.get(name, one.default)


def from_stored(kind: type[Result], stored: Mapping[str, Any]) -> Result:
    result = object.__new__(kind)
    restore_fields(result, stored)
    return result
