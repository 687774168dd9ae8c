"""The anomaly detector: what to expect of each row, and how unusual it was."""
