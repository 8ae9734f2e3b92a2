"""Reduced-rank envelope vector autoregression, with OLS, reduced-rank and envelope VARs.

Examples
--------
>>> import revar_fast as rv
>>> rv.fit(rv.load_macrodata()).lags
1
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from . import _kernels as _kernels  # an unbuilt checkout says so at once
from . import _moved
from ._system.version import __version__

# Each is imported on first use, so that a script pays only for what it calls. __init__.pyi tells editors the same.
_PUBLIC = {
    "datasets": ("load_macrodata",),
    "dynamics.history": ("HistoricalDecomposition", "historical_decomposition"),
    "dynamics.identification.instrument": ("FirstStage", "Instrument"),
    "dynamics.identification.matrices": ("ShortRun", "ShortRunFit"),
    "dynamics.identification.signs": ("SignDraws", "Signs"),
    "dynamics.responses": ("fevd", "irf"),
    "dynamics.results": ("ImpulseResponses", "VarianceShares"),
    "dynamics.spillovers": ("Connectedness", "connectedness"),
    "exceptions": (
        "CollinearityError",
        "ConvergenceWarning",
        "CoverageWarning",
        "IdentificationWarning",
        "GapWarning",
        "MisfitWarning",
        "CollinearityWarning",
        "OutlierWarning",
        "ReadWarning",
        "ReplicateError",
        "ReplicateWarning",
        "RevarWarning",
        "ScaleWarning",
        "SkippedDatesWarning",
        "TooLargeError",
        "UnstableWarning",
    ),
    "files.export": ("write_table",),
    "files.fred": ("read_fred",),
    "files.panel": ("Balanced", "balance"),
    "files.storage": ("load", "save"),
    "files.table": ("read_table",),
    "forecasting.accuracy": ("Backtest", "DieboldMariano"),
    "forecasting.backtesting": ("backtest",),
    "forecasting.levels": ("to_levels",),
    "forecasting.prediction": ("Forecast", "forecast"),
    "inference.comparison": ("Comparison", "compare"),
    "inference.covariance": ("covariance", "standard_errors"),
    "inference.envelope_report": ("EnvelopeReport", "explain_envelope"),
    "inference.pairs": ("GrangerTable", "granger_table"),
    "inference.residuals": ("arch_test", "normality_test", "whiteness_test"),
    "inference.wald": ("granger_test", "wald_test"),
    "estimates.record": ("SearchReport",),
    "model.fitting": ("fit",),
    "batch.many_samples": ("fit_many",),
    "model.var_fit": ("VARFit",),
    "estimates.selection_tables": (
        "EnvelopeSelection",
        "JointSelection",
        "LagSelection",
        "RankSelection",
        "Selection",
        "Validation",
    ),
    "batch.rolling_windows": ("Rolling", "rolling"),
    "plots.dynamics": ("plot_fevd", "plot_forecast", "plot_history", "plot_irf"),
    "plots.model": ("plot_coefficients", "plot_dimensions", "plot_envelope"),
    "plots.networks": ("plot_connectedness", "plot_granger"),
    "plots.evaluation": ("plot_backtest", "plot_monte_carlo", "plot_rolling"),
    "reports.outcome": ("HypothesisTest",),
    "resampling.block_length": ("optimal_block_length",),
    "inference.bootstrapping": ("bootstrap",),
    "resampling.bootstrap_result": ("Bootstrap",),
    "selection.envelope": ("select_envelope",),
    "selection.grid": ("DimensionSelection", "select_dimensions"),
    "selection.lags": ("select_lags",),
    "selection.rank": ("select_rank",),
    "simulation.process": ("Process", "random_process"),
    "simulation.result": ("MonteCarlo",),
    "simulation.series": ("simulate",),
    "simulation.studies": ("monte_carlo", "monte_carlo_grid"),
}
_HOMES = {name: home for home, names in _PUBLIC.items() for name in names}
__all__ = ["__version__", *sorted(_HOMES)]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return globals().setdefault(name, getattr(import_module(f"{__name__}.{_HOMES[name]}"), name))
    if name.isidentifier() and not name.startswith("__") and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_moved.install()
