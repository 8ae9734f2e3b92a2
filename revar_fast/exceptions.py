"""Named errors and warnings."""

import sys
import warnings
from types import FrameType


class CollinearityError(ValueError):
    """Some series are exact linear functions of each other, of their lags or of the exogenous terms."""


class ConvergenceError(ValueError):
    """The optimisation of a fit stopped before it converged."""


class TooLargeError(MemoryError, ValueError):
    """A request whose output cannot fit in memory."""


class ReplicateError(ValueError, RuntimeError):
    """A function of yours raised, or changed its shape, in the replicate that the message names."""


class RevarWarning(UserWarning):
    """The base of every warning in this package."""


class UnstableWarning(RevarWarning):
    """The fitted process has a root on or outside the unit circle."""


class CollinearityWarning(RevarWarning):
    """Some series obey an identity up to rounding, as a spread does with its two rates."""


class ConvergenceWarning(RevarWarning):
    """Some replicates of a study, or candidates in a table, stopped before they converged."""


class CoverageWarning(RevarWarning):
    """A study has too few resamples for the level that it measures."""


class GapWarning(RevarWarning):
    """So many cells are missing that the likelihood has no maximum, and a penalised one was maximised."""


class MisfitWarning(RevarWarning):
    """A fit leaves plain dynamics in its residuals: the series have own lags that its rank cannot hold."""


class OutlierWarning(RevarWarning):
    """A few rows dominate a fit that gives every row the same weight."""


class ScaleWarning(RevarWarning):
    """An envelope was fitted to series of very different scales."""


class IdentificationWarning(RevarWarning):
    """Structural shocks are poorly identified: by a weak instrument, or by few admissible draws."""


class ReadWarning(RevarWarning):
    """Something in a file had to be assumed, or could not be transformed."""


class ReplicateWarning(RevarWarning):
    """Some replicates of a study failed, or its checkpoint could not be updated."""


class SkippedDatesWarning(RevarWarning):
    """The dates skip some periods, which were added as missing rows."""


def warn(message: str, category: type[RevarWarning]) -> None:
    """Warn at the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "revar_fast":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
