"""What is usual in a series, measured so that a few shocks do not count."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..._features._running import phases_of
from ..._utils._types import Floats, Ints
from ._codes import trimmed_range

# A move is the mean of the last values less that of as many before them. The wider ones
# show a shift that is lost in the noise of single steps.
WIDTHS = (1, 3, 9)
# A wide move may span this many times its number of values, if some steps are holes.
MOST_STRETCH = 2
# The series is cut into blocks, of which this many may hold shocks.
_MOST_BLOCKS, _FEWEST_BLOCKS, _N_SHOCKED = 20, 10, 3
# A shock is this many times the largest move of the other blocks. The margin grows with
# that move's ratio to the median block's, as a heavy tail leads one to expect more.
_MARGIN, _MOST_MARGIN = 2.0, 16.0
# The margin doubles at this many separate moves, which say little about the tail.
_FEW_MOVES = 8
# A move below this share of the quartiles' distance harms no model, however rare it is.
_LEAST_SHARE = 0.2
# A move of this many times the series' range is a shock, however often it happens.
_RANGES_TO_FENCE = 8


def moves(values: Floats, positions: Ints) -> Floats:
    """The size of the move of each width that ends at each value, or else 0.

    A move across holes is discounted, as a random walk goes further in more steps.
    """
    sizes = np.zeros((len(WIDTHS), len(values)))
    for row, width in zip(sizes, WIDTHS, strict=True):
        if len(values) > (lag := 2 * width - 1):
            kernel = np.repeat([1 / width, -1 / width], width)
            stretch = (positions[lag:] - positions[:-lag]) / lag
            row[lag:] = np.abs(np.convolve(values, kernel, "valid")) / np.sqrt(stretch)
            row[lag:] *= (stretch <= MOST_STRETCH) | (width == 1)
    return sizes


def largest_moves(y: Floats, rest: Floats, positions: Ints) -> tuple[Floats, float]:
    """The largest move of each width that is no shock, and the fence for them all.

    `rest` is `y` without its seasons.
    """
    least, most = trimmed_range(y)
    # A series that nearly always has one value has nothing to measure by.
    fence = _RANGES_TO_FENCE * (most - least) if len(y) > _FEWEST_BLOCKS + 1 else 0.0
    fence, ranked = fence or np.inf, np.sort(y)
    floor = _LEAST_SHARE * (ranked[3 * len(y) // 4] - ranked[len(y) // 4]) or np.inf
    limits = np.full(len(WIDTHS), np.inf)
    for k, (width, sizes) in enumerate(
        zip(WIDTHS, moves(rest, positions), strict=True)
    ):
        sizes = sizes[2 * width - 1 :]
        if (n_blocks := min(len(sizes) // width, _MOST_BLOCKS)) >= _FEWEST_BLOCKS:
            starts = np.arange(n_blocks) * len(sizes) // n_blocks
            peaks = np.sort(np.maximum.reduceat(sizes, starts))
            high, middle = peaks[-1 - _N_SHOCKED], peaks[(n_blocks - 1) // 2]
            margin = min(
                _MARGIN * high / max(middle, 1e-9 * high, 1e-300), _MOST_MARGIN
            )
            margin *= 1 + _FEW_MOVES * width / len(sizes)
            limits[k] = max(margin * high, floor)
    return np.minimum(limits, fence), fence


def median_curves(y: Floats, steps: Ints, lengths: Sequence[float]) -> list[Floats]:
    """For each cycle in turn, the median departure from the level at each phase.

    `y` has no holes. A phase that was seen an even number of times gets the middle
    value nearer to zero, so that two cycles give only what both show.
    """
    curves = []
    for length in lengths:
        period, own = round(length), phases_of(steps, length)
        swings = y - centred_median(y, period | 1)
        ranked = swings[np.lexsort((swings, own))]
        counts = np.bincount(own, minlength=period)
        firsts = counts.cumsum() - counts
        lower, upper = (
            ranked.take(firsts + (counts - k) // 2, mode="clip") for k in (1, 0)
        )
        curves.append(np.clip(0, lower, upper) * (counts > 1))
        y = y - curves[-1][own]
    return curves


def centred_median(y: Floats, width: int) -> Floats:
    """The median of an odd `width` of values. The ends take the nearest whole one."""
    half = width // 2
    if len(y) <= width:
        return np.full(len(y), np.median(y))
    return np.pad(ndimage.median_filter(y, width)[half:-half], half, mode="edge")
