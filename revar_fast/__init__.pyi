"""The public names. The package imports each on first use, and finds it by this list."""

from ._system.version import __version__ as __version__
from .batch.many_samples import fit_many as fit_many
from .batch.rolling_windows import Rolling as Rolling, rolling as rolling
from .datasets import load_macrodata as load_macrodata
from .dynamics.history import (
    HistoricalDecomposition as HistoricalDecomposition,
    historical_decomposition as historical_decomposition,
)
from .dynamics.identification.instrument import FirstStage as FirstStage, Instrument as Instrument
from .dynamics.identification.matrices import ShortRun as ShortRun, ShortRunFit as ShortRunFit
from .dynamics.identification.signs import SignDraws as SignDraws, Signs as Signs
from .dynamics.responses import fevd as fevd, irf as irf
from .dynamics.results import ImpulseResponses as ImpulseResponses, VarianceShares as VarianceShares
from .dynamics.spillovers import Connectedness as Connectedness, connectedness as connectedness
from .estimates.record import SearchReport as SearchReport
from .estimates.selection_tables import (
    EnvelopeSelection as EnvelopeSelection,
    JointSelection as JointSelection,
    LagSelection as LagSelection,
    RankSelection as RankSelection,
    Selection as Selection,
    Validation as Validation,
)
from .exceptions import (
    CollinearityError as CollinearityError,
    CollinearityWarning as CollinearityWarning,
    ConvergenceError as ConvergenceError,
    ConvergenceWarning as ConvergenceWarning,
    CoverageWarning as CoverageWarning,
    GapWarning as GapWarning,
    IdentificationWarning as IdentificationWarning,
    MisfitWarning as MisfitWarning,
    OutlierWarning as OutlierWarning,
    ReadWarning as ReadWarning,
    ReplicateError as ReplicateError,
    ReplicateWarning as ReplicateWarning,
    RevarWarning as RevarWarning,
    ScaleWarning as ScaleWarning,
    SkippedDatesWarning as SkippedDatesWarning,
    TooLargeError as TooLargeError,
    UnstableWarning as UnstableWarning,
)
from .files.export import write_table as write_table
from .files.fred import read_fred as read_fred
from .files.panel import Balanced as Balanced, balance as balance
from .files.storage import load as load, save as save
from .files.table import read_table as read_table
from .forecasting.accuracy import Backtest as Backtest, DieboldMariano as DieboldMariano
from .forecasting.backtesting import backtest as backtest
from .forecasting.levels import to_levels as to_levels
from .forecasting.nowcasting import Nowcast as Nowcast, nowcast as nowcast
from .forecasting.prediction import forecast as forecast
from .forecasting.result import Forecast as Forecast
from .inference.bootstrapping import bootstrap as bootstrap
from .inference.comparison import Comparison as Comparison, compare as compare
from .inference.covariance import covariance as covariance, standard_errors as standard_errors
from .inference.envelope_report import EnvelopeReport as EnvelopeReport, explain_envelope as explain_envelope
from .inference.pairs import GrangerTable as GrangerTable, granger_table as granger_table
from .inference.residuals import (
    arch_test as arch_test,
    normality_test as normality_test,
    whiteness_test as whiteness_test,
)
from .inference.wald import granger_test as granger_test, wald_test as wald_test
from .model.fitting import fit as fit
from .model.var_fit import VARFit as VARFit
from .plots.dynamics import (
    plot_fevd as plot_fevd,
    plot_forecast as plot_forecast,
    plot_history as plot_history,
)
from .plots.evaluation import (
    plot_backtest as plot_backtest,
    plot_monte_carlo as plot_monte_carlo,
    plot_rolling as plot_rolling,
)
from .plots.model import (
    plot_coefficients as plot_coefficients,
    plot_dimensions as plot_dimensions,
    plot_envelope as plot_envelope,
)
from .plots.networks import plot_connectedness as plot_connectedness, plot_granger as plot_granger
from .plots.nowcasts import plot_nowcast as plot_nowcast
from .plots.responses import plot_irf as plot_irf
from .reports.outcome import HypothesisTest as HypothesisTest
from .resampling.block_length import optimal_block_length as optimal_block_length
from .resampling.bootstrap_result import Bootstrap as Bootstrap
from .selection.envelope import select_envelope as select_envelope
from .selection.grid import DimensionSelection as DimensionSelection, select_dimensions as select_dimensions
from .selection.lags import select_lags as select_lags
from .selection.rank import select_rank as select_rank
from .simulation.grid_table import MonteCarloGrid as MonteCarloGrid
from .simulation.parts import combine as combine
from .simulation.process import Process as Process
from .simulation.random_design import random_process as random_process
from .simulation.result import MonteCarlo as MonteCarlo
from .simulation.series import simulate as simulate
from .simulation.studies import monte_carlo as monte_carlo, monte_carlo_grid as monte_carlo_grid
