"""Type aliases."""

from typing import Any, Literal, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Table: TypeAlias = Any  # an array, nested lists, or a pandas or polars frame
Model: TypeAlias = Literal["ols", "rrvar", "evar", "revar"]
Method: TypeAlias = Literal["search", "1d", "fg"]
Trend: TypeAlias = Literal["c", "n", "ct"]
Rule: TypeAlias = Literal["bic", "bic_only", "paper", "paper_bic"]
