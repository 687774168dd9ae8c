"""Finding the seasonal periods."""
