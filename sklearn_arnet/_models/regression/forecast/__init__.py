"""The paths of fitted regressions, and the size of their errors."""
