"""Correlations, tests and order selection, for a series and for a fit's residuals."""

from ._correlation import acf, ccf, pacf
from ._order import select_order
from ._periods import find_periods
from ._residuals import describe_residuals, ljung_box
from ._stationarity import is_stationary
from ._unit_root import adf

__all__ = [
    "acf",
    "adf",
    "ccf",
    "describe_residuals",
    "find_periods",
    "is_stationary",
    "ljung_box",
    "pacf",
    "select_order",
]
