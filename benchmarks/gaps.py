"""Records with holes: bias, outages, filled values, and speed beside a state space."""

import time
import warnings
from contextlib import suppress
from copy import deepcopy
from functools import partial

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from benchmarks._harness import NoDataError, in_new_process, peak_megabytes
from sklearn_arnet import (
    ClassicARRegressor,
    Forecaster,
    LagFeaturizer,
    RidgeAR,
    backtest,
    fill_gaps,
)
from sklearn_arnet.datasets import make_ar_process

COEF = [0.2, 0.3, -0.5]
# The file of each series, and the steps in one of its holes.
REAL = {"yosemite": ("np_yosemite_temps_unfilled", 144), "taxi": ("nab_nyc_taxi", 48)}


def forecaster(lags, regressor=None, **options):
    pipeline = make_pipeline(LagFeaturizer(lags), regressor or ClassicARRegressor())
    return Forecaster(pipeline, **options)


def with_holes(y, share, block=1, seed=1):
    is_hole = np.random.default_rng(seed).random(-(-len(y) // block)) < share
    return np.where(is_hole.repeat(block)[: len(y)], np.nan, y)


def bias(run):
    """AR(3) of 100,000 points with holes, fitted with 100 lags."""
    y = make_ar_process(run.size(100_000, 5000), COEF, random_state=0)
    truth = np.pad(COEF, (0, 97))
    for share, block in [(0.1, 1), (0.3, 1), (0.1, 50), (0.3, 50)]:
        for impute in (False, True):
            fitted = forecaster(100, impute=impute).fit(with_holes(y, share, block))
            fit = fitted.estimators_[0][0]
            yield {
                "missing": f"{share:.0%}" + (" in blocks of 50" if block > 1 else ""),
                "impute": impute,
                **{f"lag {k + 1}": f"{fit.coef_[k]:.3f}" for k in range(3)},
                "largest error": f"{np.abs(fit.coef_ - truth).max():.3f}",
                "noise": f"{fit.noise_std_:.3f}",
            }


def outage(run):
    """Yosemite with 576 lags: the hour after half a day without values."""
    y = run.read(REAL["yosemite"][0]).y.to_numpy()
    fitted = forecaster(576, RidgeAR()).fit(y[:12_000])
    ends = range(12_600, len(y) - 156, run.size(100, 2000))
    for name in ("the model", "the last value"):
        errors, covered = [], []
        for end in ends:
            gap = np.full(144, np.nan if name == "the model" else y[end - 1])
            later = deepcopy(fitted).update(np.r_[y[12_000:end], gap])
            truth, (lower, upper) = (
                y[end + 144 : end + 156],
                later.forecast_interval(12),
            )
            errors.append(np.abs(later.forecast(12) - truth))
            covered.append((lower <= truth) & (truth <= upper))
        yield {
            "holes filled by": name,
            "outages": len(ends),
            "MAE": np.mean(errors),
            "95% interval covers": f"{np.mean(covered):.0%}",
        }


def filling(run):
    """fill_gaps on twelve long holes, in 16 placements, and on single holes."""
    for name, (file, length) in REAL.items():
        series = run.read(file).iloc[:, -1].astype(float)
        n_placements = run.size(16, 1)
        shifts = 0.5 + np.arange(n_placements) / n_placements
        starts = ((shifts[:, None] + np.arange(12)) * len(series) / 13).astype(int)
        long = (starts[..., None] + np.arange(length)).reshape(n_placements, -1)
        single = [np.flatnonzero(np.isnan(with_holes(series, 0.1)))]
        for holes, placements in [
            (f"12 of {length} steps", long),
            ("10%, single", single),
        ]:
            ours, straight, covered = np.transpose(
                [_fill(series, p) for p in placements]
            )
            ratios = ours / straight
            yield {
                "series": name,
                "holes": holes,
                "MAE": ours.mean(),
                "MAE of straight lines": straight.mean(),
                "ratio": f"{ours.mean() / straight.mean():.2f}",
                "its range": f"{ratios.min():.2f} to {ratios.max():.2f}"
                * (len(ratios) > 1),
                "95% band covers": f"{covered.mean():.0%}",
            }


def _fill(series, holes):
    holed = series.mask(series.index.isin(holes))
    filled, std = fill_gaps(holed, return_std=True)
    errors = (filled - series)[holes].abs().dropna()
    straight = (holed.interpolate() - series)[holes].abs().mean()
    return errors.mean(), straight, (errors <= 1.96 * std[errors.index]).mean()


def state_space(run):
    """A fit through 10% of holes in 2,000 points, beside statsmodels' SARIMAX."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    y = with_holes(make_ar_process(run.size(2000, 500), COEF, random_state=0), 0.1)
    for lags in run.size([3, 10, 30, 100], [3]):
        ours, fitted = run.time(lambda p=lags: forecaster(p, impute=True).fit(y))
        peer = SARIMAX(y, order=(lags, 0, 0), trend="c")
        theirs, result = _fit_within(peer, seconds=30)
        difference = ""
        if result is not None:
            errors = fitted.estimators_[0][0].coef_[:3] - result.params[1:4]
            difference = f"{np.abs(errors).max():.3f}"
        more = "" if result else "over "
        yield {
            "lags": lags,
            "impute=True, s": ours,
            "SARIMAX, s": f"{more}{theirs:.3g}",
            "times faster": f"{more}{theirs / ours:,.0f}",
            "difference in lags 1 to 3": difference,
        }


def _fit_within(model, seconds):
    """The time of a fit and its result, which is None if it was given up."""
    start, likelihood = time.perf_counter(), model.loglike

    def watched(*arguments, **options):
        if time.perf_counter() - start > seconds:
            raise TimeoutError
        return likelihood(*arguments, **options)

    model.loglike, result = watched, None
    with warnings.catch_warnings(), suppress(TimeoutError):
        warnings.simplefilter("ignore")
        result = model.fit(disp=False, cov_type="none")
    return time.perf_counter() - start, result


def _fit_minutes(n_days, block):
    minutes = np.arange(n_days * 1440)
    cycles = 3 * np.sin(2 * np.pi * minutes / 1440) + (minutes % 10_080 < 7200)
    y = cycles + make_ar_process(len(minutes), [0.6, 0.3], random_state=0) / 4
    lags = min(10_080, len(y) // 20)
    start = time.perf_counter()
    fitted = forecaster(lags, RidgeAR(), impute=True).fit(with_holes(y, 0.05, block))
    middle = time.perf_counter()
    fitted.forecast_interval(60)
    return {
        "points": len(y),
        "lags": lags,
        "holes": f"5%, in blocks of {block}" if block > 1 else "5%, single",
        "fit, s": middle - start,
        "interval, s": time.perf_counter() - middle,
        "peak MB": peak_megabytes(),
    }


def year_of_minutes(run):
    """A year of minutes with a week of lags and impute=True, each in a new process."""
    for block in (1, 60):
        yield in_new_process(_fit_minutes, run.size(365, 7), block)


def overhead(run):
    """What holes cost a forecaster with 576 lags on 20,000 points, without impute."""
    whole = make_ar_process(run.size(20_000, 3000), COEF, random_state=0)
    for share in (0, 0.01, 0.1):
        y, model = with_holes(whole, share), forecaster(576, RidgeAR())
        start = len(y) - run.size(2000, 100)
        yield {
            "missing": f"{share:.0%}",
            "fit, s": run.time(partial(model.fit, y))[0],
            "interval, s": run.time(partial(model.forecast_interval, 48))[0],
            "backtest of 2,000 origins, s": run.time(
                partial(backtest, model, y, horizon=48, start=start, level=0.95)
            )[0],
        }


def _machines(run):
    """The fleet's first machines on a grid of five minutes, as a wide table."""
    if run.data is None:
        raise NoDataError("fleet")
    log = pd.read_parquet(run.data / "fleet.parquet")
    log = log[log.vm.isin(log.vm.unique()[: run.size(200, 3)])]
    stamps = pd.to_datetime(log.epoch, unit="s").dt.floor("5min").rename("time")
    return log.cpu.groupby([stamps, log.vm]).mean().unstack().asfreq("5min")


def calibrated_fleet(run):
    """A calibrated pooled ridge of 288 lags on the fleet, with holes and without."""
    logged = _machines(run).astype(float)
    filled = logged.interpolate(limit_area="inside")
    is_lost = np.random.default_rng(0).random(logged.shape) < 0.01
    cases = {"filled": filled, "as logged": logged, "1% more": logged.mask(is_lost)}
    lags = LagFeaturizer(288, series_id="vm", time="time", freq="5min")
    model = Forecaster(
        make_pipeline(lags, RidgeAR()), scale=True, horizon=12, calibration=0.25
    )
    clean = None
    for name, wide in cases.items():
        table = wide.melt(value_name="cpu", ignore_index=False).dropna().reset_index()
        seconds, _ = run.time(partial(model.fit, table))
        clean = clean or seconds
        yield {
            "holes": name,
            "missing": f"{1 - len(table) / filled.count().sum():.1%}",
            "fit, s": seconds,
            "over the filled": seconds / clean,
        }


TABLES = [
    bias,
    outage,
    filling,
    state_space,
    year_of_minutes,
    overhead,
    calibrated_fleet,
]
