"""The public-domain series that ship with the package."""

import csv
from importlib.resources import files
from typing import Any

import numpy as np

from .._utils._parameters import check_flag


def load_co2(*, as_frame: bool = False) -> Any:
    """Load weekly atmospheric CO2 at Mauna Loa, March 1958 to December 2001, in ppm.

    Of the 2,284 weeks, 59 were not measured and are NaN.

    Parameters
    ----------
    as_frame : bool, default=False
        Whether to return a pandas Series indexed by date. That needs pandas.

    Returns
    -------
    y : ndarray of shape (2284,) or pandas.Series
        One value for each week.

    Notes
    -----
    The data are in the public domain, and were taken from the copy in statsmodels. The
    source is C. D. Keeling and T. P. Whorf (2004), in *Trends: A Compendium of Data on
    Global Change*, Carbon Dioxide Information Analysis Center, Oak Ridge National
    Laboratory.

    Examples
    --------
    >>> from sklearn_arnet.datasets import load_co2
    >>> load_co2()[4:8]
    array([316.4, 316.9,   nan, 317.5])
    """
    return _load("co2", as_frame)


def load_sunspots(*, as_frame: bool = False) -> Any:
    """Load the yearly sunspot number, 1700 to 2008.

    Parameters
    ----------
    as_frame : bool, default=False
        Whether to return a pandas Series indexed by date. That needs pandas.

    Returns
    -------
    y : ndarray of shape (309,) or pandas.Series
        One value for each year.

    Notes
    -----
    The data are in the public domain, and were taken from the copy in statsmodels. The
    source is the United States' National Geophysical Data Center.

    Examples
    --------
    >>> from sklearn_arnet.datasets import load_sunspots
    >>> load_sunspots()[:3]
    array([ 5., 11., 16.])
    """
    return _load("sunspots", as_frame)


def _load(name: str, as_frame: bool) -> Any:
    check_flag("as_frame", as_frame)
    lines = files(__package__).joinpath(f"{name}.csv").read_text().splitlines()
    dates, cells = zip(*csv.reader(lines[1:]), strict=True)
    values = np.array([float(cell or "nan") for cell in cells])
    if not as_frame:
        return values
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("as_frame=True needs pandas: pip install pandas") from error
    index = pd.DatetimeIndex(dates, freq="infer", name="date")
    return pd.Series(values, index=index, name=name)
