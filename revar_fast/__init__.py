"""Reduced-rank envelope vector autoregression, with OLS, reduced-rank and envelope VARs.

>>> import revar_fast as rv
>>> rv.fit(rv.load_macrodata()).lags
1
"""

from ._version import __version__
from .comparison import Comparison, compare
from .datasets import load_macrodata
from .estimation import fit
from .exceptions import (
    CollinearityError,
    ConvergenceWarning,
    RevarWarning,
    ScaleWarning,
    SkippedDatesWarning,
    TooLargeError,
    UnstableWarning,
)
from .inference.covariance import covariance, standard_errors
from .inference.outcome import HypothesisTest
from .inference.residuals import arch_test, normality_test, whiteness_test
from .inference.wald import granger_test, wald_test
from .results import SearchReport, VARFit
from .selection import Selection
from .selection.envelope import EnvelopeSelection, select_envelope
from .selection.grid import DimensionSelection, select_dimensions
from .selection.lags import LagSelection, select_lags
from .selection.rank import RankSelection, select_rank

__all__ = [
    "CollinearityError",
    "Comparison",
    "ConvergenceWarning",
    "DimensionSelection",
    "EnvelopeSelection",
    "HypothesisTest",
    "LagSelection",
    "RankSelection",
    "RevarWarning",
    "ScaleWarning",
    "SearchReport",
    "Selection",
    "SkippedDatesWarning",
    "TooLargeError",
    "UnstableWarning",
    "VARFit",
    "__version__",
    "arch_test",
    "compare",
    "covariance",
    "fit",
    "granger_test",
    "load_macrodata",
    "normality_test",
    "select_dimensions",
    "select_envelope",
    "select_lags",
    "select_rank",
    "standard_errors",
    "wald_test",
    "whiteness_test",
]
