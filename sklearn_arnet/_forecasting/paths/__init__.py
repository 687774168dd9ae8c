"""The mean of a forecast and its sample paths, from any model's quantiles."""
