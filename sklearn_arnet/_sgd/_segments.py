"""A problem cut into minibatches of consecutive rows, in a few fixed shapes."""

from typing import Any, NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from .._design._block import segment_spectra
from .._design._matrix import Design
from .._design._problem import Problem
from .._utils._memory import check_memory
from .._utils._types import Floats

# Problems with fewer cells than this all share one shape, and so one compilation.
_SMALL = 2**15
_LARGE = 2**22


class Segments(NamedTuple):
    """Arrays for the compiled programs. Only the first `n_used` segments hold rows."""

    spectra: Any  # (segments, blocks, frequencies)
    dense: Any  # (segments, rows, dense columns)
    weights: Any  # (segments, rows)
    slots: Any  # (blocks, span): the column at each offset
    slot_used: Any
    dense_columns: Any
    gain: Any
    shift: Any
    n_used: Any


class Layout(NamedTuple):
    """Where each of the problem's rows lies among the segments."""

    design: Design
    capacity: int
    length: int

    @property
    def n_used(self) -> int:
        return -(-self.design.n_points // self.length)

    def spread(self, values: Floats) -> Floats:
        tail = values.shape[1:]
        padded = np.zeros((self.capacity * self.length, *tail))
        padded[self.design.position] = values
        return padded.reshape(self.capacity, self.length, *tail)

    def collect(self, padded: Any) -> Floats:
        return np.asarray(padded).ravel()[self.design.position]


def bucket(size: int, minimum: int = 1) -> int:
    """Round up to one of few sizes: a power of two, or finer where memory matters."""
    power = 1 << (max(size, minimum) - 1).bit_length()
    step = power if power <= _LARGE else power // 16
    return -(-max(size, minimum) // step) * step


def cut(problem: Problem, batch_size: int | None) -> tuple[Segments, Layout]:
    design = _one_row_for_each_point(problem.stored)
    span = max((block.span for block in design.blocks), default=1)
    n_dense = design.dense.shape[1]
    if batch_size is None:
        # Long enough that the overlap of windows and the cost of a step are small.
        floor = 512 if design.n_points <= 2**17 else 4096
        size = bucket(max(4 * span, 2 * min(n_dense, design.n_rows)), floor)
        length = size - span + 1
    else:
        length = min(batch_size, bucket(design.n_points))
        size = 2 * next_fast_len((length + span) // 2, True)

    width = 1 + n_dense // 4
    capacity = -(-bucket(design.n_points * width, _SMALL) // (width * length))
    check_memory(
        2 * capacity * (size * len(design.blocks) + length * (n_dense + 4)),
        f"Cutting {design.n_rows:,} rows into minibatches of {length:,}",
        "Raise batch_size, or use fewer rows or columns.",
    )
    layout = Layout(design, capacity, length)
    spectra = np.zeros((capacity, len(design.blocks), size // 2 + 1), dtype=complex)
    slots = np.zeros((len(design.blocks), span), dtype=np.intp)
    slot_used = np.zeros(slots.shape)
    for number, block in enumerate(design.blocks):
        spectra[: layout.n_used, number] = segment_spectra(
            block.series, size, length, layout.n_used
        )
        slots[number, block.offsets] = block.columns
        slot_used[number, block.offsets] = 1.0
    segments = Segments(
        spectra=spectra,
        dense=layout.spread(design.dense),
        weights=layout.spread(problem.weights),
        slots=slots,
        slot_used=slot_used,
        dense_columns=design.dense_columns,
        gain=problem.x.gain,
        shift=problem.x.shift,
        n_used=np.int64(layout.n_used),
    )
    return segments, layout


def _one_row_for_each_point(design: Design) -> Design:
    if design.blocks and design.to_grid(np.ones(design.n_rows)).max() > 1:
        design = design.make_dense(np.ones(design.n_columns, dtype=bool))
    return design if design.blocks else Design.from_dense(design.dense)
