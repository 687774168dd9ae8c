"""Fitting any forecaster on a Dask DataFrame, on the workers that hold its rows.

A *partition* is one of Dask's pieces of the table, and may split a series. A *block*
holds whole series, and is fitted as a panel of its own. The *pilot* is one more block:
a sample of series from all over the table, from which the calendar is inferred.
"""
