"""Fitting a pipeline's regressions."""
