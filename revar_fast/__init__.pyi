"""Reduced-rank envelope vector autoregression, with OLS, reduced-rank and envelope VARs.

Examples
--------
>>> import revar_fast as rv
>>> rv.fit(rv.load_macrodata()).lags
1
"""

from ._system.version import __version__
from .batch.many_samples import fit_many
from .batch.rolling_windows import Rolling, rolling
from .datasets import load_macrodata
from .dynamics.history import HistoricalDecomposition, historical_decomposition
from .dynamics.identification.instrument import FirstStage, Instrument
from .dynamics.identification.matrices import ShortRun, ShortRunFit
from .dynamics.identification.signs import SignDraws, Signs
from .dynamics.responses import fevd, irf
from .dynamics.results import ImpulseResponses, VarianceShares
from .dynamics.spillovers import Connectedness, connectedness
from .estimates.record import SearchReport
from .estimates.selection_tables import EnvelopeSelection, LagSelection, RankSelection, Selection, Validation
from .exceptions import (
    CollinearityError,
    ConvergenceWarning,
    CoverageWarning,
    IdentificationWarning,
    OutlierWarning,
    ReadWarning,
    ReplicateError,
    ReplicateWarning,
    RevarWarning,
    ScaleWarning,
    SkippedDatesWarning,
    TooLargeError,
    UnstableWarning,
)
from .files.export import write_table
from .files.fred import read_fred
from .files.panel import Balanced, balance
from .files.storage import load, save
from .files.table import read_table
from .forecasting.accuracy import Backtest, DieboldMariano
from .forecasting.backtesting import backtest
from .forecasting.levels import to_levels
from .forecasting.prediction import Forecast, forecast
from .inference.bootstrapping import bootstrap
from .inference.comparison import Comparison, compare
from .inference.covariance import covariance, standard_errors
from .inference.envelope_report import EnvelopeReport, explain_envelope
from .inference.pairs import GrangerTable, granger_table
from .inference.residuals import arch_test, normality_test, whiteness_test
from .inference.wald import granger_test, wald_test
from .model.fitting import fit
from .model.var_fit import VARFit
from .plots.dynamics import plot_fevd, plot_forecast, plot_history, plot_irf
from .plots.evaluation import plot_backtest, plot_monte_carlo, plot_rolling
from .plots.model import plot_coefficients, plot_dimensions, plot_envelope
from .plots.networks import plot_connectedness, plot_granger
from .reports.outcome import HypothesisTest
from .resampling.block_length import optimal_block_length
from .resampling.bootstrap_result import Bootstrap
from .selection.envelope import select_envelope
from .selection.grid import DimensionSelection, select_dimensions
from .selection.lags import select_lags
from .selection.rank import select_rank
from .simulation.process import Process, random_process
from .simulation.result import MonteCarlo
from .simulation.series import simulate
from .simulation.studies import monte_carlo, monte_carlo_grid

__all__ = [
    "Backtest",
    "Balanced",
    "Bootstrap",
    "CollinearityError",
    "Comparison",
    "Connectedness",
    "ConvergenceWarning",
    "CoverageWarning",
    "DieboldMariano",
    "DimensionSelection",
    "EnvelopeReport",
    "EnvelopeSelection",
    "FirstStage",
    "Forecast",
    "GrangerTable",
    "HistoricalDecomposition",
    "HypothesisTest",
    "IdentificationWarning",
    "ImpulseResponses",
    "Instrument",
    "LagSelection",
    "MonteCarlo",
    "OutlierWarning",
    "Process",
    "RankSelection",
    "ReadWarning",
    "ReplicateError",
    "ReplicateWarning",
    "RevarWarning",
    "Rolling",
    "ScaleWarning",
    "SearchReport",
    "Selection",
    "ShortRun",
    "ShortRunFit",
    "SignDraws",
    "Signs",
    "SkippedDatesWarning",
    "TooLargeError",
    "UnstableWarning",
    "VARFit",
    "Validation",
    "VarianceShares",
    "__version__",
    "arch_test",
    "backtest",
    "balance",
    "bootstrap",
    "compare",
    "connectedness",
    "covariance",
    "explain_envelope",
    "fevd",
    "fit",
    "fit_many",
    "forecast",
    "granger_table",
    "granger_test",
    "historical_decomposition",
    "irf",
    "load",
    "load_macrodata",
    "monte_carlo",
    "monte_carlo_grid",
    "normality_test",
    "optimal_block_length",
    "plot_backtest",
    "plot_coefficients",
    "plot_connectedness",
    "plot_dimensions",
    "plot_envelope",
    "plot_fevd",
    "plot_forecast",
    "plot_granger",
    "plot_history",
    "plot_irf",
    "plot_monte_carlo",
    "plot_rolling",
    "random_process",
    "read_fred",
    "read_table",
    "rolling",
    "save",
    "select_dimensions",
    "select_envelope",
    "select_lags",
    "select_rank",
    "simulate",
    "standard_errors",
    "to_levels",
    "wald_test",
    "whiteness_test",
    "write_table",
]
from .estimates.selection_tables import JointSelection as JointSelection
from .exceptions import CollinearityWarning as CollinearityWarning
from .exceptions import GapWarning as GapWarning
from .exceptions import MisfitWarning as MisfitWarning
