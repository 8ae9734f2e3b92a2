"""The test of an envelope against none, and the guard that it puts on BIC's choice.

Where the noise outside the envelope has equal variances, a spare dimension can point anywhere in it, and so gains far
more than its d parameters. It cannot gain more than doing without the envelope, and that gain has a known law. So
BIC's envelope is narrowed for as long as the test does not reject the narrower one. The rule and the law are ours.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from ..estimator import Spec
from ..wilks import critical_log_lambda, rao_f
from .rank_tests import DEFAULT_ALPHA


def _wilks_sizes(spec: Spec, nobs: int, rank: int | None, dim: Any) -> tuple[Any, Any, Any]:
    """The equations, tested regressors and residual degrees of freedom of the test. A rank of None is the EVAR's.

    With strong factors and nothing else to show the envelope, the likelihood ratio is Wilks' lambda for the q - u
    immaterial series, in the regression of the d factors on the lags and on the other q - d series. For the EVAR it is
    that for the lags, in the regression of the immaterial series on them and on the u material ones. Unequal variances
    also show the envelope, and make the test conservative.
    """
    q, residual_df = spec.n_series, spec.residual_df(nobs)
    return (q - dim, q * spec.lags, residual_df - dim) if rank is None else (rank, q - dim, residual_df - (q - rank))


def envelope_pvalue(spec: Spec, nobs: int, loss: Any, rank: int | None, dim: Any) -> Any:
    """For twice the log-likelihood that an envelope of dimension u < q loses."""
    return rao_f(-loss / nobs, *_wilks_sizes(spec, nobs, rank, dim)).pvalue


@lru_cache(maxsize=4096)  # the replicates of a study all ask for the same
def largest_loss(spec: Spec, nobs: int, rank: int, dim: int) -> float:
    """That the guard accepts."""
    return -nobs * critical_log_lambda(DEFAULT_ALPHA, *_wilks_sizes(spec, nobs, rank, dim))


def narrowed(dim: int, rank: int, is_enough: Callable[[int], bool]) -> int:
    """The envelope's dimension, lowered towards the rank for as long as the next lower one is enough."""
    while dim > rank > 0 and is_enough(dim - 1):
        dim -= 1
    return dim
