"""The argument `levels` of `irf`: how the fit's series were made from the original ones."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._input import dates
from .._input.calendar import locate
from .._input.frames import select_columns
from .._math.transforms import InLevels, transformation, transformed
from ..model.var_fit import VARFit


def _check_against_data(fit: VARFit, levels: Any, codes: Mapping[str, int]) -> None:
    """Percentages would be wrong for series that were rescaled, or transformed in another way.

    Most changes must agree, so a series may have been centred, or have had its outliers clipped.
    """
    own, given = dates.times_of(fit.sample.index), dates.times_of(levels.index)
    if own is None or given is None:
        return
    places = locate(own, given, "levels", own)
    for j, (name, column) in enumerate(select_columns(levels, list(fit.names)).items()):
        expected = column.to_numpy(dtype=float)
        if not levels.attrs.get("transformed"):
            expected = transformed(expected, *transformation(codes, str(name)))
        changes = np.diff([fit.sample.y[:, j], np.where(places < 0, np.nan, expected[places])])
        changes = changes[:, np.isfinite(changes).all(axis=0) & (changes[0] != 0)]
        if changes.size and np.median(np.abs(changes[1] / changes[0] - 1)) > 1e-3:
            raise ValueError(
                f"the fit's {name!r} is not that series of levels under its code, {codes[str(name)]}. Fit the series "
                "as read_fred gives them, or let levels be a dict of the codes that you used"
            )


def in_levels(levels: Any, fit: VARFit) -> InLevels:
    codes = levels if isinstance(levels, Mapping) else getattr(levels, "attrs", {}).get("transform_codes")
    if codes is None:
        raise ValueError("levels must be the table of read_fred(path, transform=False), or a dict of each series' code")
    codes = {str(name): code for name, code in codes.items()}
    transformations = [transformation(codes, name) for name in fit.names]
    if not isinstance(levels, Mapping):
        _check_against_data(fit, levels, codes)
    return InLevels.of(transformations)
