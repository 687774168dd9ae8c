"""43 tasks of GIFT-Eval (Aksu et al. 2024), and that benchmark's scores."""

from typing import NamedTuple

import numpy as np

from benchmarks._harness import NoDataError

QUANTILES = np.arange(1, 10) / 10
FINE_STEPS = ("10S", "5T", "10T", "15T", "H")
# The files that are not named after their data set.
FILES = {"ett1": "ETTm1", "ett2": "ETTm2"}
# The tasks whose step is longer than their file's: the step, how the rows within one
# are combined, and whether the benchmark drops the last.
RESAMPLED = {
    "ett1/H": ("h", "sum", False),
    "ett1/D": ("D", "sum", True),
    "ett1/W": ("W-THU", "sum", True),
    "ett2/H": ("h", "sum", False),
    "ett2/D": ("D", "sum", True),
    "ett2/W": ("W-THU", "sum", True),
    "bizitobs_l2c/H": ("h", "mean", False),
    "hierarchical_sales/W": ("W-WED", "sum", True),
    "jena_weather/H": ("h", "mean", True),
    "jena_weather/D": ("D", "mean", True),
    "saugeen/W": ("W-THU", "mean", True),
    "saugeen/M": ("MS", "mean", False),
    "us_births/W": ("W-TUE", "sum", True),
    "us_births/M": ("MS", "sum", False),
}


class Task(NamedTuple):
    """A long table with the columns id, time and y, and how it is tested."""

    name: str
    table: object
    horizon: int
    windows: int
    seasonality: int
    published: object

    @property
    def is_fine(self):
        """Whether its step is an hour or less."""
        return self.name.split("/")[1] in FINE_STEPS

    def forecast(self, model):
        """Fit before the first window, and update with each one after forecasting it.

        Returns quantiles of shape (n_series, n_windows, horizon, n_quantiles).
        """
        to_end = self.table.groupby("id", sort=False).cumcount(ascending=False)
        window = self.windows - 1 - to_end // self.horizon
        model.fit(self.table[window < 0])
        made = []
        for number in range(self.windows):
            quantiles = model.forecast_quantiles(self.horizon, quantiles=QUANTILES)
            made.append(quantiles.iloc[:, 2:].to_numpy().reshape(-1, self.horizon, 9))
            if number + 1 < self.windows:
                model.update(self.table[window == number])
        return np.stack(made, axis=1)

    def score(self, quantiles):
        """The MASE of the median, the CRPS, and the coverage of the 80% band.

        Missing outcomes are left out. So from MASE are the windows whose past has no
        seasonal change to divide by.
        """
        lag, truth, units = self.seasonality, [], []
        for _, y in self.table.groupby("id", sort=False).y:
            y = y.to_numpy()
            origins = len(y) - self.horizon * np.arange(self.windows, 0, -1)
            truth.append(y[origins[0] :].reshape(self.windows, -1))
            changes = np.ma.masked_invalid(np.abs(y[lag:] - y[:-lag]))
            units.append([changes[: end - lag].mean() or 0.0 for end in origins])
        truth = np.array(truth)
        units = np.broadcast_to(np.array(units)[..., None], truth.shape)
        seen = ~np.isnan(truth)
        errors, units = (truth[..., None] - quantiles)[seen], units[seen]
        pinball = errors * (QUANTILES - (errors < 0))
        return (
            np.mean(np.abs(errors[units > 0, 4]) / units[units > 0]),
            2 * pinball.mean(axis=-1).sum() / np.abs(truth[seen]).sum(),
            np.mean((errors[:, 0] >= 0) & (errors[:, -1] <= 0)),
        )


def read_tasks(run):
    """All the tasks, or for a quick run two small ones."""
    import pandas as pd

    published = pd.concat(map(run.read, ["gift/published", "gift/published_more"]))
    for name, rows in published.groupby("task"):
        if not run.quick or name in ("bizitobs_l2c/H/short", "saugeen/M/short"):
            sizes = rows[["horizon", "windows", "seasonality"]].iloc[0].tolist()
            table = read_table(run, name.rpartition("/")[0])
            yield Task(name, table, *sizes, rows.set_index("model"))


def read_fleet(run):
    """The CPU load of 500 machines, with three days of windows of four hours."""
    import pandas as pd

    if run.data is None:
        raise NoDataError("fleet")
    wanted = [("vm", "<=", run.size(500, 5))]
    log = pd.read_parquet(run.data / "fleet.parquet", filters=wanted)
    stamps = pd.to_datetime(log.epoch, unit="s").dt.floor("5min").rename("time")
    wide = log.cpu.groupby([stamps, log.vm.rename("id")]).mean().unstack()
    horizon, windows = 48, run.size(18, 1)
    wide = wide.asfreq("5min").astype(float)
    # A machine that starts inside the windows has no past to score its errors by.
    wide = wide.loc[:, wide[: -horizon * windows - 288].notna().any()]
    table = wide.melt(value_name="y", ignore_index=False).reset_index()
    return Task("fleet/5T", table[["id", "time", "y"]], horizon, windows, 288, None)


def read_table(run, source):
    import pandas as pd

    data_set = source.partition("/")[0]
    table = run.read(f"gift/{FILES.get(data_set, data_set)}", suffix=".csv.gz")
    if data_set == "hospital":
        table["t"] = pd.date_range("2000", periods=table.t.max() + 1, freq="MS")[
            table.t
        ]
    if "id" in table:
        return table.rename(columns={"t": "time"})
    wide = table.set_index(pd.DatetimeIndex(table.pop("date"), name="time"))
    if data_set == "hierarchical_sales":
        wide = wide.filter(like="QTY")
    if source in RESAMPLED:
        step, combine, drops_last = RESAMPLED[source]
        wide = wide.resample(step).agg(combine)[: -1 if drops_last else None]
    parts = [
        pd.DataFrame({"id": name, "time": wide.index, "y": wide[name].array})
        for name in wide
    ]
    return pd.concat(parts, ignore_index=True)
