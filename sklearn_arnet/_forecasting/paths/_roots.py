"""Square roots of the covariance between the errors of successive steps.

A root has shape (horizon, n_targets, n_shocks), and the errors are its product with
independent standard normal shocks. Those are the news of each step in turn, and then
any that stand for what is already uncertain at the origin.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._utils._types import Floats


def filter_root(response: Floats, n_missing: int = 0) -> Floats:
    """The root of errors that are each the sum of the responses to all news so far.

    `response` has shape (n_missing + horizon,), or two more axes of targets and shocks.
    The first `n_missing` steps have already passed without a value.
    """
    response = response[:, None, None] if response.ndim == 1 else response
    n_steps, n_targets, _ = response.shape
    padded = np.concatenate([np.zeros_like(response[1:]), response])
    by_news = sliding_window_view(padded, n_steps, axis=0)[n_missing:, ..., ::-1]
    by_news = np.roll(by_news, -n_missing, axis=-1).swapaxes(2, 3)
    return by_news.reshape(n_steps - n_missing, n_targets, -1)


def root_from_widths(widths: Floats) -> Floats:
    """The root of one target, where nothing is known but the errors' sizes.

    In a linear model, the square of the size grows at each step by the square of the
    response to the first news. Responses are seldom negative, so take their roots.
    """
    widths = np.nan_to_num(widths, nan=0.0, posinf=0.0)
    reached = np.maximum.accumulate(widths / (widths.max() or 1.0))
    return filter_root(np.sqrt(np.diff(reached**2, prepend=0.0)))


def with_unit_variance(root: Floats) -> Floats:
    """The root of the correlations, as a matrix with a row for each step and target.

    A step whose error has no size, or no finite one, gets news of its own.
    """
    rows = root.reshape(-1, root.shape[-1])
    with np.errstate(invalid="ignore"):
        rows = rows / np.abs(rows).max(axis=1, keepdims=True)
        rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    blank = np.flatnonzero(np.isnan(rows).any(axis=1))
    rows[blank] = 0.0
    rows[blank, blank] = 1.0
    return rows
