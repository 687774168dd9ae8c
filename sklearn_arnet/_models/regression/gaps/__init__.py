"""Fitting and forecasting through holes."""
