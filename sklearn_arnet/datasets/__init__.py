"""Two real series, and autoregressive processes with known coefficients."""

from ._real import load_co2, load_sunspots
from ._synthetic import make_ar_coef, make_ar_process

__all__ = ["load_co2", "load_sunspots", "make_ar_coef", "make_ar_process"]
