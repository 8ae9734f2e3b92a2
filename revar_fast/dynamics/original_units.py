"""The argument `levels` of `irf`: how the fit's series were made from the original ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._input import dates
from .._input.calendar import locate
from .._input.frames import select_columns
from .._input.units import is_as_read
from .._math.transforms import InLevels, in_log_levels, transformation, transformed
from .._system.types import Array
from ..model.var_fit import VARFit

FEWEST_COMMON = 5  # rows, of which a second difference takes two


def _agrees(fitted: Array, expected: Array) -> bool:
    """Most changes must agree, so a series may have been centred, or have had its outliers clipped."""
    changes = np.diff([fitted, expected])
    changes = changes[:, np.isfinite(changes).all(axis=0) & (changes[0] != 0)]
    return not changes.size or np.median(np.abs(changes[1] / changes[0] - 1)) <= 1e-3


def _as_in_the_data(fit: VARFit, levels: Any, codes: Mapping[str, int]) -> Iterator[tuple[str, int]]:
    """Percentages would be wrong for series that were rescaled, or transformed in another way."""
    own, given = dates.times_of(fit.sample.index), dates.times_of(levels.index)
    state = levels.attrs.get("transformed")
    places = None if own is None or given is None else locate(own, given, "levels", own)
    if own is None and fit.sample.index is not None and levels.index.is_unique:
        places = levels.index.get_indexer(fit.sample.index)
    if places is None or np.count_nonzero(places >= 0) < FEWEST_COMMON:
        raise ValueError(
            "levels and the fit have too few dates in common to check that the fit's series are as its codes make "
            "them. Pass the whole table, or a dict of the codes that you used"
        )
    for j, name in enumerate(fit.names):
        by_code = transformation(codes, name)
        in_logs = in_log_levels(by_code[0])
        column = select_columns(levels, [name]).to_numpy(dtype=float)[:, 0]
        if not state:
            expected = {one: transformed(column, *one) for one in (by_code, in_logs)}
        elif is_as_read(levels.attrs, name, column):
            expected = {in_logs if state == "levels" else by_code: column}
        else:
            expected = {}
        fitted = np.where(places < 0, np.nan, fit.sample.y[:, j])
        candidates = [one for one, values in expected.items() if _agrees(fitted, values[places])]
        if not candidates:
            raise ValueError(
                f"the fit's {name!r} is not that series of levels under its code, {codes[name]}. Fit the series "
                "as read_fred gives them, or let levels be a dict of the codes that you used"
            )
        yield candidates[0]


def in_levels(levels: Any, fit: VARFit) -> InLevels:
    codes = levels if isinstance(levels, Mapping) else getattr(levels, "attrs", {}).get("transform_codes")
    if codes is None:
        raise ValueError("levels must be the table of read_fred(path, transform=False), or a dict of each series' code")
    codes = {str(name): code for name, code in codes.items()}
    if not isinstance(levels, Mapping):
        return InLevels.of(list(_as_in_the_data(fit, levels, codes)))
    if fit.sample.in_percent is not None:
        raise ValueError("the fit's series are in levels already, and no code applies to them; leave levels out")
    return InLevels.of([transformation(codes, name) for name in fit.names])
