"""`ARNetForecaster`: one network for all series, steps and quantiles."""
