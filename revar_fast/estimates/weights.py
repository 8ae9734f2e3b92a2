"""What inference needs to know of weights that were estimated."""

from __future__ import annotations

from .._math.outliers import distances
from .._math.reweighting import Reweighting, log_volatility, own_influence
from .._system.types import Array
from .record import Estimates
from .regression import Regression


def reweighting_of(fit: Estimates) -> Reweighting:
    """For a fit with weights="t" or "volatility". The volatility's law is left to be estimated."""
    assert fit.options.weights is not None
    assert fit.weights is not None
    regression = Regression(fit)
    return Reweighting(fit.options.weights, regression.spec, regression.degrees_used, fit.weights[fit.lags :] > 0)


def studentised_distances(fit: Estimates, rule: Reweighting) -> Array:
    assert fit.weights is not None
    weights = fit.weights[fit.lags :]
    remoteness = rule.remoteness(fit.sample.without_excluded, Regression(fit).terms, weights)
    return rule.studentised(distances(Regression(fit).resid, fit.sigma), remoteness, weights)


def settled_reweighting(fit: Estimates) -> Reweighting:
    """The same, with the volatility's law held at its estimate."""
    rule = reweighting_of(fit)
    if rule.kind == "t":
        return rule
    law = log_volatility(studentised_distances(fit, rule), rule.present, fit.n_series, None)[1]
    return rule._replace(volatility_law=law)


def information_share(fit: Estimates) -> float:
    """The information in a row whose weight is estimated, over what it would have if that weight were known.

    It is 1 / (1 + 2 s / q), where a row's weight falls as the power s of its own squared distance. Under t errors s is
    q / (df + q), which gives their Fisher information (df + q) / (df + q + 2).
    """
    if fit.law is None:
        return 1.0
    if fit.law.df is not None:
        return (fit.law.df + fit.n_series) / (fit.law.df + fit.n_series + 2)
    law = settled_reweighting(fit).volatility_law
    assert law is not None
    return 1 / (1 + 2 * own_influence(law) / fit.n_series)
