"""Series that come after the fit, or had too few values for it."""
