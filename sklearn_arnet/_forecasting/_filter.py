"""The recursion of linear models, for many models, outputs and origins at once.

Over a block of steps the recursion is a banded triangular system. The known values
make its right side, by one matrix product, and LAPACK's forward substitution does
the very arithmetic of a loop over the steps.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dtbtrs

from .._design._matrix import row_chunks
from .._utils._types import Floats

_LONGEST_BLOCK = 256
_SHORTEST_BLOCK = 8
_CELLS_PER_MODEL = 2**23


def _block_length(kernel: Floats, horizon: int) -> int:
    """Long blocks save calls, but each model's matrices grow with their square."""
    longest = max(_LONGEST_BLOCK // math.isqrt(len(kernel)), _SHORTEST_BLOCK)
    n_outputs, n_buffers, order = kernel.shape[1:]
    longest = min(
        longest, _CELLS_PER_MODEL // (n_outputs * n_buffers * (order + longest))
    )
    return math.ceil(horizon / math.ceil(horizon / max(longest, 1)))


def _toeplitz(kernel: Floats, length: int) -> Floats:
    """For each model, the matrix from a window of cells to a block of outputs."""
    n_models, n_outputs, _, order = kernel.shape
    padded = np.pad(kernel[..., ::-1], [(0, 0)] * 3 + [(length - 1, length)])
    by_step = sliding_window_view(padded, order + length, axis=-1)[..., ::-1, :]
    return by_step.transpose(0, 2, 4, 3, 1).reshape(n_models, -1, length * n_outputs)


def _band(feedback: Floats, length: int) -> Floats:
    """The systems of all models end to end, in LAPACK's lower band storage."""
    _, n_outputs, _, order = feedback.shape
    width = (min(order, length - 1) + 1) * n_outputs
    cause = np.arange(n_outputs)[:, None]
    lag, effect = np.divmod(cause + np.arange(width), n_outputs)
    entries = -feedback[:, effect, cause, np.clip(lag, 1, order) - 1]
    inside = (
        (lag > 0) & (lag <= order) & (np.arange(length)[:, None, None] + lag < length)
    )
    return np.where(inside, entries[:, None], 0.0).reshape(-1, width).T


def _run(kernel: Floats, outputs: list[int], cells: Floats, drive: Floats) -> Floats:
    n_models, n_origins, horizon, n_outputs = drive.shape
    order, length = kernel.shape[-1], _block_length(kernel, horizon)
    toeplitz, band = _toeplitz(kernel, length), _band(kernel[:, :, outputs], length)
    overhang = (0, -horizon % length)
    is_fed_back = length < horizon
    if is_fed_back:
        cells = np.pad(cells, [(0, 0)] * 3 + [overhang])
    paths = np.pad(drive, [(0, 0), (0, 0), overhang, (0, 0)])
    for start in range(0, horizon, length):
        block = paths[:, :, start : start + length]
        window = cells[..., start : start + order + length]
        block += (window.reshape(n_models, n_origins, -1) @ toeplitz).reshape(
            block.shape
        )
        sides = block.swapaxes(0, 1).reshape(n_origins, -1)
        solved = dtbtrs(band, sides.T, uplo="L", diag="U")[0].T
        block[:] = solved.reshape(n_origins, n_models, length, n_outputs).swapaxes(0, 1)
        if is_fed_back:
            window[:, :, outputs, order:] = block.swapaxes(2, 3)
    return paths[:, :, :horizon]


def run_filter(
    kernel: Floats, outputs: list[int], cells: Floats, drive: Floats
) -> Floats:
    """Continue each buffer in `outputs` as `drive` plus the kernel times the past.

    Parameters
    ----------
    kernel : ndarray of shape (n_models, n_outputs, n_buffers, order)
        The coefficients, from lag 1.
    outputs : list of int
    cells : ndarray of shape (n_models, n_origins, n_buffers, order + horizon)
        The past and then the future, which is zero for the outputs.
    drive : ndarray of shape (n_models, n_origins, horizon, n_outputs)

    Returns
    -------
    ndarray of the shape of `drive`
        It is not finite from where it overflows.
    """
    paths = np.empty_like(drive)
    size = kernel[0].size * _SHORTEST_BLOCK + cells[0].size
    with np.errstate(over="ignore", invalid="ignore"):
        for chunk in row_chunks(len(kernel), size):
            paths[chunk] = _run(kernel[chunk], outputs, cells[chunk], drive[chunk])
            if len(paths[chunk]) > 1 and not np.isfinite(paths[chunk]).all():
                # Infinity times the zeros between the systems spoils later models.
                for model in np.arange(len(kernel))[chunk, None]:
                    paths[model] = _run(
                        kernel[model], outputs, cells[model], drive[model]
                    )
    return paths


def impulse_response(
    kernel: Floats, outputs: list[int], shocks: Floats, horizon: int
) -> Floats:
    """The paths after `shocks`, of shape (n_models, n_shocks, n_outputs), at step 0."""
    n_models, n_shocks, n_outputs = shocks.shape
    feedback = kernel[:, :, outputs, :horizon]
    cells = np.zeros((n_models, n_shocks, n_outputs, feedback.shape[-1] + horizon))
    drive = np.zeros((n_models, n_shocks, horizon, n_outputs))
    drive[:, :, 0] = shocks
    return run_filter(feedback, list(range(n_outputs)), cells, drive)
