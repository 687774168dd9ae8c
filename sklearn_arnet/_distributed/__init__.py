"""Fitting any forecaster on a Dask DataFrame, where its rows are."""
