"""Forecasts of many steps, their intervals, and backtests."""
