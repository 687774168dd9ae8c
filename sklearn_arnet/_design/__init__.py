"""The design matrix: lags held as their series, its products and its factors."""
