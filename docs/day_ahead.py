"""Victoria's demand a day ahead. Run it in the folder that holds vic_elec.csv."""

import pandas as pd
from sklearn.preprocessing import SplineTransformer

from sklearn_arnet import ARIMA, Covariates, backtest

table = pd.read_csv("vic_elec.csv", parse_dates=["ds"], index_col="ds")
table = table.tz_localize("UTC").tz_convert("Australia/Melbourne")
table["recent"] = table.temperature.ewm(halflife=6).mean()
table["lasting"] = table.temperature.ewm(halflife=48).mean()
weather = ["temperature", "recent", "lasting"]
curves = dict.fromkeys(weather, SplineTransformer(extrapolation="linear"))
known = Covariates(
    curves | {"holiday": None},
    seasons={"1D": 3, "1Y": 2},
    calendar=["weekday", "time_of_day"],
    interactions=[(term, "1D") for term in [*weather, "1Y"]]
    + [("weekday", "time_of_day"), ("holiday", "time_of_day")],
)
model = ARIMA((384, 0, 0), passthrough=known, target_transform="log")
result = backtest(model, table, horizon=48, start=len(table) - 365 * 48, step=48)
print(f"MAE {abs(result.y_pred - result.y_true).mean():.1f}")
