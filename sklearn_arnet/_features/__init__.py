"""From a record of observations to its lags."""
