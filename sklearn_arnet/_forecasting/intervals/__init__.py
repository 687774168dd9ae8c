"""Intervals and quantiles that are learned from errors."""
