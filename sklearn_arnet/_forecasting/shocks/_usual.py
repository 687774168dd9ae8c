"""What is usual in a series, measured so that a few shocks do not count."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from ..._features._running import phases_of
from ..._utils._state import stored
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
# With fewer moves than this, the blocks that are set aside are much of what is known.
_ENOUGH_MOVES = 28
# A move below this share of the quartiles' distance harms no model, however rare it is.
_LEAST_SHARE = 0.2
# A move of this many times the series' range is a shock, however often it happens.
_RANGES_TO_FENCE = 8
# The values are near 1, so that a smaller move is only rounding.
_ROUNDING = 1e-12
# The widths measure a jump with much the same values, so the steadiest counts far more.
_SHARPNESS = 3
# A series whose other values span less than this ratio has no business at zero.
_WIDEST_RATIO = 5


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


@stored("usual moves")
class UsualMoves(NamedTuple):
    """How far a series moves when it has no shock.

    Attributes
    ----------
    limits : ndarray of shape (n_widths,)
        The largest move of each width that is no shock.
    shares : ndarray of shape (n_widths,)
        How much each width counts when a level is measured.
    fence : float
        No habit excuses a larger move.
    avoids_zero : bool
        Whether the series stays far above zero.
    """

    limits: Floats
    shares: Floats
    fence: float
    avoids_zero: bool

    @classmethod
    def of(cls, y: Floats, rest: Floats, positions: Ints) -> Self:
        """`rest` is `y` without its seasons."""
        least, most = trimmed_range(y)
        # A series that nearly always has one value has nothing to measure by.
        fence = _RANGES_TO_FENCE * (most - least) * (len(y) > _FEWEST_BLOCKS + 1)
        ranked = np.sort(y)
        floor = _LEAST_SHARE * (ranked[3 * len(y) // 4] - ranked[len(y) // 4])
        limits, middles = np.array(
            [
                _limit(sizes[2 * width - 1 :], width)
                for width, sizes in zip(WIDTHS, moves(rest, positions), strict=True)
            ]
        ).T
        limits = limits.clip(floor or np.inf).clip(max=fence or np.inf)
        middles[0] = min(middles[0], 1e300)
        shares = (middles.min() / middles) ** _SHARPNESS
        avoids_zero = False
        if ranked[len(y) // 4] > 0:
            least, most = trimmed_range(y[y != 0])
            avoids_zero = least > most / _WIDEST_RATIO
        return cls(limits, shares / shares.sum(), fence or np.inf, avoids_zero)


def _limit(sizes: Floats, width: int) -> tuple[float, float]:
    """The largest move that is no shock, and the largest of the median block."""
    if (n_blocks := min(len(sizes) // width, _MOST_BLOCKS)) < _FEWEST_BLOCKS:
        return np.inf, np.inf
    starts = np.arange(n_blocks) * len(sizes) // n_blocks
    peaks = np.sort(np.maximum.reduceat(sizes, starts)).clip(min=_ROUNDING)
    high, middle = peaks[-1 - _N_SHOCKED], peaks[(n_blocks - 1) // 2]
    margin = min(_MARGIN * high / middle, _MOST_MARGIN)
    margin *= max(_ENOUGH_MOVES / len(sizes), 1)
    return high * margin * (1 + _FEW_MOVES * width / len(sizes)), middle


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


def largest_scaling(y: Floats, width: int) -> tuple[int, float]:
    """Where a positive level changes by the largest ratio, and that ratio."""
    levels, half = centred_median(y, width), width // 2
    if len(y) <= 2 * width or levels.min() <= 0:
        return 0, 1.0
    ratios = levels[width:] / levels[:-width]
    middle = int(np.abs(np.log(ratios)).argmax())
    ratio, near = (
        float(ratios[middle]),
        y[max(middle - half, 0) : middle + width + half],
    )
    # The values before the step lie on one side of the level between the two.
    sides = np.sign(near - levels[middle] * np.sqrt(ratio)) * np.sign(1 - ratio)
    return max(middle - half, 0) + int(sides.cumsum().argmax()) + 1, ratio


def centred_median(y: Floats, width: int) -> Floats:
    """The median of an odd `width` of values. The ends take the nearest whole one."""
    half = width // 2
    if len(y) <= width:
        return np.full(len(y), np.median(y))
    return np.pad(ndimage.median_filter(y, width)[half:-half], half, mode="edge")
