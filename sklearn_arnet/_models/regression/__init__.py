"""Forecasts from a pipeline of lags and a regressor."""
