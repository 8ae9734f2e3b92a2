"""The regressors of a VAR, as a matrix with a row for each explained row of y."""

from __future__ import annotations

import numpy as np

from .._system.types import Array
from .arrays import lag_matrix


def with_constant(terms: Array, constant: bool) -> Array:
    """The unrestricted regressors: a column of ones if the model has a constant, and then the trend and exog."""
    return np.hstack([np.ones((len(terms), int(constant))), terms])


def design_matrix(y: Array, terms: Array, lags: int, constant: bool) -> Array:
    """Rows [constant, terms, lag 1, ..., lag p]. `terms` has a row for each row of y."""
    return np.hstack([with_constant(terms[lags:], constant), lag_matrix(y, lags)])
