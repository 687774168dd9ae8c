"""Nineteen tasks of GIFT-Eval (Aksu et al. 2024), and that benchmark's scores."""

from typing import NamedTuple

import numpy as np

QUANTILES = np.arange(1, 10) / 10
# For each data set and step: the file, and how its rows are resampled.
SOURCES = {
    "ett1/15T": ("ETTm1", None),
    "ett1/H": ("ETTm1", lambda table: table.resample("h").sum()),
    "ett1/D": ("ETTm1", lambda table: table.resample("D").sum()[:-1]),
    "ett1/W": ("ETTm1", lambda table: table.resample("W-THU").sum()[:-1]),
    "bizitobs_l2c/5T": ("bizitobs_l2c", None),
    "bizitobs_l2c/H": ("bizitobs_l2c", lambda table: table.resample("h").mean()),
    "m4_hourly/H": ("m4_hourly", None),
    "hospital/M": ("hospital", None),
    "saugeen/D": ("saugeen", None),
    "saugeen/W": ("saugeen", lambda table: table.resample("W-THU").mean()[:-1]),
    "saugeen/M": ("saugeen", lambda table: table.resample("MS").mean()),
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
        return self.name.split("/")[1] in ("5T", "15T", "H")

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
        """The MASE of the median, the CRPS, and the coverage of the 80% band."""
        lag, truth, units = self.seasonality, [], []
        for _, y in self.table.groupby("id", sort=False).y:
            y = y.to_numpy()
            origins = len(y) - self.horizon * np.arange(self.windows, 0, -1)
            truth.append(y[origins[0] :].reshape(self.windows, -1))
            units.append(
                [np.abs(y[lag:end] - y[: end - lag]).mean() for end in origins]
            )
        errors = np.array(truth)[..., None] - quantiles
        pinball = errors * (QUANTILES - (errors < 0))
        return (
            np.mean(np.abs(errors[..., 4]) / np.array(units)[..., None]),
            2 * pinball.mean(axis=-1).sum() / np.abs(truth).sum(),
            np.mean((errors[..., 0] >= 0) & (errors[..., -1] <= 0)),
        )


def read_tasks(run):
    """All the tasks, or for a quick run two small ones."""
    for name, rows in run.read("gift/published").groupby("task"):
        if not run.quick or name in ("bizitobs_l2c/H/short", "saugeen/M/short"):
            sizes = rows[["horizon", "windows", "seasonality"]].iloc[0].tolist()
            table = _read_table(run, name.rpartition("/")[0])
            yield Task(name, table, *sizes, rows.set_index("model"))


def _read_table(run, source):
    import pandas as pd

    file, resample = SOURCES[source]
    table = run.read(f"gift/{file}", suffix=".csv.gz")
    if file == "hospital":
        table["t"] = pd.date_range("2000", periods=table.t.max() + 1, freq="MS")[
            table.t
        ]
    if "id" in table:
        return table.rename(columns={"t": "time"})
    wide = table.set_index(pd.DatetimeIndex(table.pop("date"), name="time"))
    wide = resample(wide) if resample else wide
    parts = [
        pd.DataFrame({"id": name, "time": wide.index, "y": wide[name].array})
        for name in wide
    ]
    return pd.concat(parts, ignore_index=True)
