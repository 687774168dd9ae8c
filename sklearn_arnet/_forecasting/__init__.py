"""The contract of a forecaster, and all that forecasters share."""
