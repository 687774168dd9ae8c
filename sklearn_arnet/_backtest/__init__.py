"""Forecasts from rolling origins, for any forecaster."""
