from .._system.types import Array
from .arguments import Crew

def workspace_size(fields: tuple, y: Array) -> int: ...
def condition(
    fields: tuple,
    y: Array,
    terms: Array,
    prior: Array,
    weights: Array | None,
    beta: Array,
    sigma: Array,
    drift: Array,
    sharpness: Array | None,
    noise: Array,
    with_moments: bool,
) -> tuple[float, Array, Array, Array | None]: ...
def estimate(
    fields: tuple,
    y: Array,
    terms: Array,
    prior: Array,
    weights: Array | None,
    moments: Array,
    start: Array,
    pull: Array,
    needed: float,
    is_rough: bool,
    crew: Crew | None = None,
) -> tuple[Array, float]: ...
