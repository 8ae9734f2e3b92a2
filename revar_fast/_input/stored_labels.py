"""Dates and other labels, as a file holds them."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from .._system.archive import Tree
from . import checks

if TYPE_CHECKING:
    import pandas as pd

CUSTOM_OFFSETS = ("CustomBusinessDay", "CustomBusinessMonthBegin", "CustomBusinessMonthEnd")


def as_plain(label: Any) -> Any:
    """As JSON can hold it. A label of another type becomes its text."""
    if isinstance(label, tuple | list | range):
        return [as_plain(part) for part in label]
    if isinstance(label, np.generic):
        label = label.item()
    return label if isinstance(label, str | int | float | None) else str(label)


def as_hashable(label: Any) -> Any:
    """With tuples again, where JSON has lists."""
    return tuple(map(as_hashable, label)) if isinstance(label, list) else label


def _zone_name(index: pd.DatetimeIndex) -> str | None:
    """One that pandas can read back; failing that, the last offset from UTC."""
    if index.tz is None:
        return None
    file = str(getattr(index.tz, "_filename", "")).replace("\\", "/").rpartition("zoneinfo/")[2]  # dateutil's
    for name in filter(None, (file, str(index.tz))):
        with suppress(LookupError, ValueError, OSError):
            if index.tz_convert(name).tz_localize(None).equals(index.tz_localize(None)):
                return name
    return index[-1].strftime("%z")


def _pack_dates(index: pd.DatetimeIndex) -> Tree:
    in_utc = index if index.tz is None else index.tz_convert(None)
    stored = {"kind": "datetime", "values": in_utc.to_numpy(), "tz": _zone_name(index), "freq": index.freqstr}
    calendar = getattr(index.freq, "calendar", None)
    if calendar:
        stored["holidays"] = calendar.holidays
        stored["custom"] = [type(index.freq).__name__, index.freq.n, calendar.weekmask.astype(int).tolist()]
    return stored


def pack_labels(labels: Any) -> Any:
    """A pandas Index, a sequence or None."""
    if not hasattr(labels, "nlevels"):
        return as_plain(labels)
    import pandas as pd

    if isinstance(labels, pd.MultiIndex):
        levels = {str(i): pack_labels(labels.get_level_values(i)) for i in range(labels.nlevels)}
        return {"kind": "multi", "levels": levels}
    stored = {"name": labels.name if isinstance(labels.name, str | int | None) else str(labels.name)}
    if isinstance(labels, pd.PeriodIndex):
        return stored | {"kind": "period", "values": labels.asi8, "freq": labels.freqstr}
    if isinstance(labels, pd.DatetimeIndex):
        return stored | _pack_dates(labels)
    if labels.to_numpy().dtype.kind in "iufmb":
        return stored | {"kind": "array", "values": labels.to_numpy()}
    return stored | {"kind": "text", "values": [str(label) for label in labels]}


def unpack_labels(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return as_hashable(stored)
    import pandas as pd

    if stored["kind"] == "multi":
        return pd.MultiIndex.from_arrays([unpack_labels(level) for level in stored["levels"].values()])
    if stored["kind"] == "period":
        return pd.PeriodIndex.from_ordinals(stored["values"], freq=stored["freq"], name=stored["name"])
    index = pd.Index(stored["values"], name=stored["name"])
    if stored["kind"] != "datetime":
        return index
    if stored["tz"]:
        with suppress(LookupError):  # a zone that this machine does not know leaves the dates in UTC
            index = index.tz_localize("UTC").tz_convert(stored["tz"])
    frequency = stored["freq"]
    if "custom" in stored:
        name, count, weekmask = stored["custom"]
        offset = getattr(pd.offsets, checks.choice(name, "the calendar", CUSTOM_OFFSETS))
        frequency = offset(count, weekmask="".join(map(str, weekmask)), holidays=list(stored["holidays"]))
    with suppress(ValueError):  # what has no name to rebuild it from is inferred when needed
        index = pd.DatetimeIndex(index, freq=frequency)
    return index
