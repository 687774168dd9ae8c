"""The design matrix: lags held as their series, and its products."""
