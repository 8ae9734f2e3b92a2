"""Pictures of results. They need matplotlib, which loads on first use; each function returns its figure."""

from .dynamics import plot_fevd, plot_forecast, plot_history, plot_irf
from .model import plot_coefficients, plot_dimensions, plot_envelope
from .studies import plot_backtest, plot_monte_carlo

__all__ = [
    "plot_backtest",
    "plot_coefficients",
    "plot_dimensions",
    "plot_envelope",
    "plot_fevd",
    "plot_forecast",
    "plot_history",
    "plot_irf",
    "plot_monte_carlo",
]
