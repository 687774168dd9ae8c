"""Plots of coefficients, forecasts, correlations and residuals, with matplotlib."""

from ._anomalies import plot_anomalies
from ._backtest import plot_backtest
from ._coefficients import plot_coefficients, plot_path
from ._components import plot_components
from ._diagnostics import plot_correlogram, plot_residuals
from ._forecast import plot_forecast

__all__ = [
    "plot_anomalies",
    "plot_backtest",
    "plot_coefficients",
    "plot_components",
    "plot_correlogram",
    "plot_forecast",
    "plot_path",
    "plot_residuals",
]
