"""Lags by their definition, one cell at a time."""

import numpy as np


def plain_lags(values, lags, longest=None, missing="ffill"):
    """The lags of one series that has NaN at every missing step."""
    longest = longest or max(lags)
    rows, past, run = [], [], 0
    for value in values:
        rows.append([past[-lag] if lag <= len(past) else np.nan for lag in lags])
        run = run + 1 if np.isnan(value) else 0
        if missing == "ffill" and run > longest:
            past = []
        elif missing == "ffill" and run and past:
            past.append(past[-1])
        else:
            past.append(value)
    return np.array(rows, dtype=float)
