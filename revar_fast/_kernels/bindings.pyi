from .._system.types import Array

SPEC_FIELDS: tuple[str, ...]
BOUNDS_CHECKED: bool
LARGEST_SMALL_ORDER: int

def pack(fields: tuple) -> bytearray: ...
def workspace_size(fields: tuple) -> int: ...
def lagged_moments(fields: tuple, y: Array, terms: Array, crew: tuple | None = None) -> Array: ...
def estimate(
    fields: tuple, joint: Array, nobs: int, start: Array | None = None, crew: tuple | None = None
) -> Array: ...
def proves_stable(beta: Array, sigma: Array) -> bool: ...
def least_squares(fields: tuple, joint: Array) -> tuple[int, Array, Array, Array, Array]: ...
def one_direction(total: Array, residual: Array, dim: int, crew: tuple | None = None) -> tuple[Array, bool]: ...
def solve_cell(
    total: Array,
    residual: Array,
    nobs: float,
    rank: int,
    dim: int,
    method: int,
    effort: int,
    start: Array,
    start_dim: int,
    crew: tuple | None = None,
) -> tuple[float, Array, dict[str, float]]: ...
def share_along_path(
    total: Array,
    residual: Array,
    nobs: float,
    rank: int,
    first: int,
    values: Array,
    frames: Array,
    crew: tuple | None = None,
) -> None: ...
def all_below(values: Array, limit: float) -> bool: ...
def constant_column(values: Array) -> int: ...
def prove_each_stable(betas: Array, sigmas: Array) -> Array: ...
