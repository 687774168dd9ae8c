"""Regressions of the median for each step ahead."""
