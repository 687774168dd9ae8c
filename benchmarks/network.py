"""ARNetForecaster beside AutoForecaster, on panels and as they grow."""

import time

import numpy as np
import pandas as pd

from benchmarks._gift import Task, read_fleet, read_tasks
from benchmarks._harness import in_new_process, peak_megabytes
from sklearn_arnet import ARNetForecaster, AutoForecaster
from sklearn_arnet._auto._defaults import default_candidates

KEYS = {"series_id": "id", "time": "time"}
PANELS = ("m4_hourly", "hospital", "hierarchical_sales", "car_parts")


def _network(horizon, quick):
    return ARNetForecaster(horizon, max_iter=1 if quick else "auto", **KEYS)


def _panels(run):
    if not run.quick:
        yield from (task for task in read_tasks(run) if task.name.startswith(PANELS))
    yield read_fleet(run)


def panels(run):
    """The CRPS and the CPU seconds for a fit and all forecasts, on each panel."""
    others = [name for name in default_candidates() if name != "network"]
    for task in _panels(run):
        models = {"ARNetForecaster": _network(task.horizon, run.quick)}
        if not run.quick:
            models["AutoForecaster"] = AutoForecaster(task.horizon, **KEYS)
            models["without the network"] = AutoForecaster(
                task.horizon, candidates=others, **KEYS
            )
        for name, model in models.items():
            start = time.process_time()
            quantiles = task.forecast(model)
            seconds = time.process_time() - start
            mase, crps, coverage = task.score(quantiles)
            yield {
                "panel": task.name,
                "forecaster": name,
                "MASE": mase,
                "CRPS": f"{crps:.4f}",
                "coverage of 80% bands": coverage,
                "seconds": seconds,
            }


class _Newcomers:
    """Trains on other series, and meets those that it is given only through update."""

    def __init__(self, model, others):
        self.model, self.others = model, others
        self.update, self.forecast_quantiles = model.update, model.forecast_quantiles

    def fit(self, table):
        self.model.fit(self.others)
        self.model.update(table).drop_series(self.others.id.unique())


def new_series(run):
    """The CRPS of every fifth series, with and without them in the training."""
    for task in _panels(run):
        table = task.table
        is_new = table.id.isin(table.id.unique()[::5])
        own = Task(task.name, table[is_new], *task[2:])
        seen = task.forecast(_network(task.horizon, run.quick))[::5]
        to_end = table.groupby("id", sort=False).cumcount(ascending=False)
        others = table[~is_new & (to_end >= task.horizon * task.windows)]
        unseen = own.forecast(_Newcomers(_network(task.horizon, run.quick), others))
        crps = [own.score(quantiles)[1] for quantiles in (seen, unseen)]
        yield {"panel": task.name, "CRPS left out over trained on": crps[1] / crps[0]}


def _cost(n_series, n_steps, quick):
    rng, steps = np.random.default_rng(0), np.arange(n_steps)
    y = np.sin(steps / 24 * 2 * np.pi) + rng.normal(size=(n_series, n_steps))
    ids = np.arange(n_series).repeat(n_steps)
    table = pd.DataFrame({"id": ids, "time": np.tile(steps, n_series), "y": y.ravel()})
    start = time.process_time()
    model = _network(24, quick).set_params(periods=24).fit(table)
    fitted = time.process_time()
    model.forecast_quantiles(24)
    return {
        "series": n_series,
        "seconds to fit": fitted - start,
        "seconds to forecast": time.process_time() - fitted,
        "peak megabytes": peak_megabytes(),
    }


def growth(run):
    """CPU seconds and memory for series of 1,000 steps, each size in a new process."""
    for n_series in run.size((100, 1000, 10_000), (5,)):
        yield in_new_process(_cost, n_series, run.size(1000, 100), run.quick)


TABLES = [panels, new_series, growth]
