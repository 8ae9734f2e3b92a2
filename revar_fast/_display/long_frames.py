"""Arrays as labelled data frames."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


def long_frame(axes: dict[str, Any], columns: dict[str, Any]) -> pd.DataFrame:
    """One row for each combination of the axes' labels. Each column has the axes' shape, or is None and left out."""
    import pandas as pd

    levels = [
        pd.Index(list(labels) if isinstance(labels, tuple) else labels, name=name) for name, labels in axes.items()
    ]
    if len(levels) == 1:
        index = levels[0]
    else:
        # Codes that follow the user's order, unlike the sorted ones of from_product, keep lookups free of warnings.
        codes = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
        index = pd.MultiIndex(levels=levels, codes=codes, names=list(axes))
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items() if values is not None}, index=index)
