"""Whether residuals look like white noise."""

from typing import Any

import numpy as np
from scipy.special import chdtrc
from sklearn.utils import Bunch

from .._utils._arrays import magnitude
from .._utils._parameters import check_integer
from ._correlation import acf, check_longest_lag, pair_counts
from ._series import read_series, standard_scores


def ljung_box(resid: Any, lags: Any, model_df: int = 0) -> Bunch:
    """Test that a series has no autocorrelation up to some lag.

    The statistic is ``n * (n + 2) * sum(acf[k]**2 / (n - k))`` over lags 1 to ``lags``,
    as in statsmodels' ``acorr_ljungbox(resid, [lags], model_df=model_df)``. A small
    p-value says that the model has left structure in its residuals.

    Parameters
    ----------
    resid : array-like of shape (n_samples,)
        The residuals. If some are NaN, ``n`` counts the observed values and ``n - k``
        the complete pairs, so that the p-value stays valid. A constant series has a
        p-value of 1.
    lags : int or sequence of int
        The longest lag to include. A sequence gives one test for each.
    model_df : int, default=0
        The number of lag coefficients that were fitted, which is taken off the degrees
        of freedom. It must be less than ``lags``.

    Returns
    -------
    result : Bunch
        ``statistic``, ``pvalue`` and ``df``: numbers, or arrays for a sequence of lags.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet.diagnostics import ljung_box
    >>> noise = np.random.default_rng(0).normal(size=500)
    >>> ljung_box(noise, 10).pvalue > 0.05
    True
    >>> ljung_box(noise[1:] + noise[:-1], 10).pvalue > 0.05
    False
    """
    series = read_series(resid, "resid")
    is_sequence = np.iterable(lags) and not isinstance(lags, str)
    ends = list(lags) if is_sequence else [lags]
    for end in ends or [lags]:
        check_integer("lags", end)
    check_integer("model_df", model_df, 0)
    longest = int(max(ends))
    check_longest_lag("lags", longest, len(series))

    pairs = pair_counts(series, series, longest)
    n, counts = pairs[0], pairs[1:]
    terms = acf(series, longest)[1:] ** 2 / np.maximum(counts, 1.0)
    last = np.array(ends) - 1
    statistic = n * (n + 2) * np.cumsum(terms)[last]
    df = np.cumsum(counts > 0)[last] - model_df
    if df.min() < 1:
        raise ValueError(
            f"lags must exceed model_df={model_df}, counting only lags at which resid "
            f"has a pair of values; got {lags!r}. Use more lags."
        )
    result = {"statistic": statistic, "pvalue": chdtrc(df, statistic), "df": df}
    return Bunch(**{k: v if is_sequence else v.item() for k, v in result.items()})


def describe_residuals(resid: Any) -> Bunch:
    """Summarise residuals: their centre, spread, shape and autocorrelation.

    Parameters
    ----------
    resid : array-like of shape (n_samples,)
        The residuals, with two observed values or more. NaN is left out. A constant
        series has skewness, kurtosis and autocorrelation 0, and p-values of 1.

    Returns
    -------
    summary : Bunch
        Plain numbers, under these names:

        - ``count`` and ``n_missing``;
        - ``mean``, ``std`` (with ``ddof=1``), ``min``, ``q25``, ``median``, ``q75``
          and ``max``, as in pandas' ``describe``;
        - ``skewness`` and ``kurtosis``, both 0 for a normal distribution, and the
          ``jarque_bera_pvalue`` that tests them;
        - ``lag1_autocorrelation``, and the ``ljung_box_pvalue`` of the first 10 lags.
          With fewer than 50 values, it tests ``count // 5`` lags.

    Examples
    --------
    >>> from sklearn_arnet.diagnostics import describe_residuals
    >>> summary = describe_residuals([1, -1, float("nan"), 3, -3, 0])
    >>> summary.count, summary.mean, round(summary.std, 3), summary.max
    (5, 0.0, 2.236, 3.0)
    """
    series = read_series(resid, "resid")
    rows = np.flatnonzero(~np.isnan(series))
    if len(rows) < 2:
        raise ValueError("resid has only 1 observed value. Pass at least 2.")
    unit = magnitude(series)
    values = series[rows] / unit
    scores = standard_scores(values)
    skewness = np.mean(scores**3)
    kurtosis = np.mean(scores**4) - 3 if scores.any() else 0.0
    lags = max(min(10, len(rows) // 5), int(np.diff(rows).min()))
    quartiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]) * unit
    figures = {
        "mean": values.mean() * unit,
        "std": (values - values[0]).std(ddof=1) * unit,
        **dict(zip(["min", "q25", "median", "q75", "max"], quartiles, strict=True)),
        "skewness": skewness,
        "kurtosis": kurtosis,
        "jarque_bera_pvalue": chdtrc(
            2, len(rows) / 6 * (skewness**2 + kurtosis**2 / 4)
        ),
        "lag1_autocorrelation": acf(series, 1)[1],
        "ljung_box_pvalue": ljung_box(series, lags).pvalue,
    }
    return Bunch(
        count=len(rows),
        n_missing=len(series) - len(rows),
        **{name: float(figure) for name, figure in figures.items()},
    )
