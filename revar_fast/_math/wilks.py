"""Small-sample laws of the multivariate regression of `n_equations` series on `n_tested` regressors.

`residual_df` is the rows less every regressor.
"""

import math
from typing import Any, NamedTuple

import numpy as np

TRACY_WIDOM_99 = 2.0234  # the 99th percentile for real matrices


class RaoF(NamedTuple):
    statistic: Any
    df: Any
    df_denominator: Any
    pvalue: Any


def _rao_sizes(n_equations: Any, n_tested: Any, residual_df: Any) -> tuple[Any, Any, Any]:
    """s, and the two degrees of freedom."""
    df, squares = n_equations * n_tested, n_equations**2 + n_tested**2
    power = np.sqrt(np.where(squares > 5, (df**2 - 4.0) / np.maximum(squares - 5, 1), 1))
    return power, df, power * (residual_df - (n_equations - n_tested + 1) / 2) - df / 2 + 1


def rao_f(log_lambda: Any, n_equations: Any, n_tested: Any, residual_df: Any) -> RaoF:
    """Rao's (1951) F for Wilks' lambda. It is exact with at most two equations or two regressors.

    With a equations and b regressors, s^2 = (a^2 b^2 - 4) / (a^2 + b^2 - 5), and F = (lambda^(-1/s) - 1) df2 / (a b),
    where df2 = s (residual_df - (a - b + 1) / 2) - a b / 2 + 1.
    """
    from scipy.special import fdtrc

    power, df, df_denominator = _rao_sizes(n_equations, n_tested, residual_df)
    statistic = np.expm1(np.maximum(-log_lambda, 0) / power) * df_denominator / df
    return RaoF(statistic, df, df_denominator, fdtrc(df, df_denominator, statistic))


def critical_log_lambda(alpha: float, n_equations: int, n_tested: int, residual_df: int) -> float:
    """Where that test's p-value is alpha."""
    from scipy.special import fdtri

    power, df, df_denominator = _rao_sizes(n_equations, n_tested, residual_df)
    return float(-power * np.log1p(fdtri(df, df_denominator, 1 - alpha) * df / df_denominator))


def largest_noise_gain(n_equations: int, n_tested: int, residual_df: float) -> float:
    """The 99th percentile of -log(1 - r^2) for the largest canonical correlation of noise (Johnstone 2008)."""
    size = residual_df + n_tested - 1
    small, large = (2 * math.asin(math.sqrt(min((k - 0.5) / size, 1))) for k in sorted((n_equations, n_tested)))
    angle = min(small + large, math.pi - 1 / size)
    spread = (16 / (size**2 * math.sin(angle) ** 2 * math.sin(small) * max(math.sin(large), 1 / size))) ** (1 / 3)
    return float(np.logaddexp(0, 2 * math.log(math.tan(angle / 2)) + TRACY_WIDOM_99 * spread))
