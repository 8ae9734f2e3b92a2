"""What a bootstrap draws at random. Each name is one scheme, and a result has the name of the one that was used."""

from __future__ import annotations

from typing import Literal, NamedTuple


class Scheme(NamedTuple):
    name: str
    draws: Literal["errors", "signs", "rows", "parameters"]  # rows are those of the data, each with its own lags
    runs: Literal["fixed", "random"] | None = None  # the length of the runs of rows that it keeps together


RESIDUAL = Scheme("residual", "errors")
WILD = Scheme("wild", "signs")
BLOCK = Scheme("block", "rows", "fixed")
STATIONARY = Scheme("stationary", "rows", "random")
MOVING_BLOCK = Scheme("moving block", "errors", "fixed")
STATIONARY_RESIDUAL = Scheme("stationary residual", "errors", "random")
POSTERIOR = Scheme("posterior", "parameters", "fixed")

SCHEMES = {one.name: one for one in (RESIDUAL, WILD, BLOCK, STATIONARY, MOVING_BLOCK, STATIONARY_RESIDUAL, POSTERIOR)}
# For replicates that must rebuild their series, and so cannot move the rows.
NEAREST_OF_ERRORS = {BLOCK: MOVING_BLOCK, STATIONARY: STATIONARY_RESIDUAL}
