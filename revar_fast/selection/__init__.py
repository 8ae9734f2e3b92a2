"""Choosing the lag order, the rank and the envelope dimension (section 5 of the paper)."""

from dataclasses import dataclass

from .envelope import EnvelopeSelection
from .lags import LagSelection
from .rank import RankSelection
from .validation import Validation


@dataclass(frozen=True, eq=False)
class Selection:
    """The tables behind the dimensions that `fit` chose; None for a dimension that was given."""

    lags: LagSelection | None = None
    rank: RankSelection | None = None
    envelope: EnvelopeSelection | None = None
    validation: Validation | None = None  # in place of the others, with shrinkage or own lags
