"""What a kind of fit cannot answer. Each of the first three asks more than the one before."""

from __future__ import annotations

from .._input import checks
from .kinds import AnalysisPreset, Zeros, kind_of
from .record import Estimates


def require_linear(fit: Estimates, what: str) -> None:
    if not kind_of(fit).is_linear:
        raise ValueError(
            f"{what} do not hold for preset='forecast', which clips its lags and shrinks its coefficients on purpose. "
            "Its forecasts have their own intervals; for inference, use preset='analysis'"
        )


def require_tests(fit: Estimates, what: str) -> None:
    if not kind_of(fit).has_tests:
        require_likelihood(fit, what)


def require_likelihood(fit: Estimates, what: str) -> None:
    require_linear(fit, what)
    kind = kind_of(fit)
    if fit.estimator is not None:
        raise ValueError(f"{what} do not hold for your own estimator. Use kind='bootstrap' or rv.bootstrap(fit)")
    if not kind.is_maximum_likelihood:
        cause = (
            "the analysis preset, which shrinks" if isinstance(kind, AnalysisPreset) else "shrinkage or own_lags=True"
        )
        raise ValueError(f"{what} do not hold with {cause}. Use kind='bootstrap' or rv.bootstrap(fit)")


def why_no_posterior(fit: Estimates) -> str:
    """The posterior is that of a VAR of full rank, and says nothing of a model that restricts it."""
    kind = kind_of(fit)
    if isinstance(kind, Zeros):
        return "cannot impose zeros"
    if fit.estimator is not None:
        return "would never call your estimator"
    if not fit.lags or (fit.rank < fit.n_series and not kind.has_truths_drawn):
        return f"not for a model of rank {fit.rank}"
    return ""


def require_posterior(fit: Estimates) -> None:
    if cause := why_no_posterior(fit):
        raise ValueError(f"scheme='posterior' is for OLS, own lags and the presets, and {cause}. Use scheme='residual'")


def require_effects(fit: Estimates) -> None:
    """Of shocks: responses, shares and scenarios."""
    if not kind_of(fit).is_linear:
        raise ValueError(
            "preset='forecast' shrinks the effects of one series on another too far to show what a shock does, and "
            "can give them the wrong sign. Use rv.fit(y, preset='analysis')"
        )


def require_long_run(fit: Estimates, restricted: list[int]) -> None:
    """A summed response says where a series ends only if the fit has its changes, and not its level."""
    in_levels = fit.sample.persistent.copy()
    if not fit._is_exact and not kind_of(fit).is_preset:
        in_levels = fit.sample.has_unit_root(fit.trend)
    if names := [fit.names[i] for i in restricted if in_levels[i]]:
        raise ValueError(
            f"shock='long_run' restricts summed responses, and {checks.listing(names)} is in levels. Fit the "
            "changes of such series, as by rv.fit(y.diff().dropna()), and give cumulative=True"
        )
    if not fit.is_stable:
        raise ValueError("shock='long_run' needs a stable fit; difference the series whose level it restricts")
