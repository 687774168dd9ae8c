"""A problem cut into minibatches of consecutive rows, in a few fixed shapes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from .._design._block import segment_spectra
from .._design._matrix import Design
from .._design._problem import Problem
from .._design._whitening import Whitening, padded_span
from .._utils._types import Floats, Ints
from .._utils.runtime._memory import check_memory

# Problems with fewer cells than this all share one shape, and so one compilation.
_SMALL = 2**15
# Beyond this, padding to a power of two would waste too much memory.
_LARGE = 2**22
# Up to this many coefficients share one shape too.
_FEW_COLUMNS = 64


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


@dataclass(frozen=True)
class Segmentation:
    """Where each of the problem's rows lies among the segments."""

    design: Design
    capacity: int
    length: int  # The grid points in a segment.
    room: int  # The same with padding.

    @property
    def n_used(self) -> int:
        return -(-self.design.n_points // self.length)

    @cached_property
    def places(self) -> Ints:
        position = self.design.position
        return position + position // self.length * (self.room - self.length)

    def spread(self, values: Floats, *tail: int) -> Floats:
        """One value for each row, or as `tail` says a padded row of values."""
        padded = np.zeros((self.capacity * self.room, *tail))
        filled = padded[:, : values.shape[1]] if tail else padded
        filled[self.places] = values
        return padded.reshape(self.capacity, self.room, *tail)

    def collect(self, padded: Any) -> Floats:
        return np.asarray(padded).ravel()[self.places]


def bucket(size: int, minimum: int = 1) -> int:
    """Round up to one of few sizes: a power of two, or finer where memory matters."""
    power = 1 << (max(size, minimum) - 1).bit_length()
    step = power if power <= _LARGE else power // 16
    return -(-max(size, minimum) // step) * step


def _column_bucket(size: int) -> int:
    """Round up a number of dense columns, by a quarter at most unless they are few."""
    step = max(4, bucket(size) // 8)
    return -(-size // step) * step


def _padded(values: np.ndarray, *shape: int) -> np.ndarray:
    """The array with zeros at the end of each axis."""
    return np.pad(
        values, [(0, n - m) for n, m in zip(shape, values.shape, strict=True)]
    )


def pad_coef(values: Floats) -> Floats:
    """Put zeros between the columns' values and the intercept's, which stays last."""
    spare = bucket(len(values) - 1, _FEW_COLUMNS) + 1 - len(values)
    return np.concatenate([values[:-1], np.zeros(spare), values[-1:]])


def trim_coef(padded: Any, n_columns: int) -> Floats:
    """The inverse of `pad_coef`."""
    values = np.asarray(padded)
    return np.append(values[:n_columns], values[-1])


def pad_whitening(whitening: Whitening) -> Whitening:
    """The same whitening. Its spare rows are zero, and so add nothing to column 0."""
    n_explicit, rank = whitening.root.shape
    size = _column_bucket(n_explicit)
    return whitening._replace(
        explicit=_padded(whitening.explicit, size),
        root=_padded(whitening.root, size, min(bucket(rank, 16), size)),
    )


def cut(problem: Problem, batch_size: int | None) -> tuple[Segments, Segmentation]:
    """Every shape comes from rounded sizes, so that similar problems share programs."""
    design = _one_row_for_each_point(problem.stored)
    span = max((block.span for block in design.blocks), default=1)
    n_slots, n_dense = padded_span(design.blocks), _column_bucket(design.dense.shape[1])
    if batch_size is None:
        # Long enough that the overlap of windows and the cost of a step are small.
        floor = 512 if design.n_points <= 2**17 else 4096
        room = size = bucket(
            max(4 * span, 2 * min(design.dense.shape[1], design.n_rows)), floor
        )
        length, shortest = size - span + 1, size - n_slots + 1
    else:
        room = length = shortest = min(batch_size, bucket(design.n_points))
        size = 2 * next_fast_len((length + n_slots) // 2, True)

    width = 1 + max(n_dense - 1, 0) // 4
    capacity = -(-bucket(design.n_points * width, _SMALL) // (width * shortest))
    check_memory(
        2 * capacity * (size * len(design.blocks) + room * (n_dense + 4)),
        f"Cutting {design.n_rows:,} rows into minibatches of {length:,}",
        "Raise batch_size, or use fewer rows or columns.",
    )
    layout = Segmentation(design, capacity, length, room)
    spectra = np.zeros((capacity, len(design.blocks), size // 2 + 1), dtype=complex)
    slots = np.zeros((len(design.blocks), n_slots), dtype=np.intp)
    slot_used = np.zeros(slots.shape)
    for number, block in enumerate(design.blocks):
        spectra[: layout.n_used, number] = segment_spectra(
            block.series, size, length, layout.n_used
        )
        slots[number, block.offsets] = block.columns
        slot_used[number, block.offsets] = 1.0
    n_columns = bucket(problem.n_columns, _FEW_COLUMNS)
    segments = Segments(
        spectra=spectra,
        dense=layout.spread(design.dense, n_dense),
        weights=layout.spread(problem.weights),
        slots=slots,
        slot_used=slot_used,
        dense_columns=_padded(design.dense_columns, n_dense),
        gain=_padded(problem.x.gain, n_columns),
        shift=_padded(problem.x.shift, n_columns),
        n_used=np.int64(layout.n_used),
    )
    return segments, layout


def _one_row_for_each_point(design: Design) -> Design:
    if design.blocks and design.to_grid(np.ones(design.n_rows)).max() > 1:
        design = design.make_dense(np.ones(design.n_columns, dtype=bool))
    return design if design.blocks else Design.from_dense(design.dense)
