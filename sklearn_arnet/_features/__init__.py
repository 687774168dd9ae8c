"""The features of a panel: its lags and its covariates."""
