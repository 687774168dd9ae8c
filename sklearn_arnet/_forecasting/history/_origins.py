"""Choosing and making origins inside histories that are known in full."""

from collections.abc import Sequence

import numpy as np

from ..._features._running import following
from ..._utils._types import Floats, Ints
from .._model import Origins
from ..seasons._timeline import Timeline
from ._imputation import ImputedHistory
from ._past import Past

# Candidates differ most in a burst, which evenly spread origins would often miss. So a
# value this many mean departures from the median draws origins, up to the second limit.
_BURST, _MOST_OVER_BURST = 8, 40
# Offsets by the golden ratio keep the origins from falling in step with a period.
_GOLDEN = 0.618034


def origins_in(
    histories: Sequence[ImputedHistory],
    ends: Sequence[Ints],
    codes: Ints,
    units: Floats,
    horizon: int,
) -> Origins:
    """The origins just after these observed steps of each series."""
    which = np.arange(len(ends)).repeat([len(own) for own in ends])
    steps = np.arange(1, horizon + 1)
    pairs = zip(histories, ends, strict=True)
    ahead = [following(history.covariates, own, steps) for history, own in pairs]
    past = Past(
        histories, which, np.concatenate(ends), units[which], 0 * which, horizon
    )
    return Origins(codes[which], np.concatenate(ahead), past=past)


def spread_origins(
    history: ImputedHistory, span: int, horizon: int, count: int
) -> Ints:
    """Origins spread over the last `span` observed steps, each just after one."""
    ends = np.flatnonzero(history.is_observed) + 1
    span = min(span, len(ends) // 2)
    if not span:
        return ends
    ends = ends[-1 - span : -max(min(horizon, span) // 2, 1)]
    departures = np.abs(history.y[ends - 1] - np.median(history.y[ends - 1]))
    excess = departures / (departures.mean() or 1.0) - _BURST
    density = 1 + excess.clip(0, _MOST_OVER_BURST) / 2
    shares = (np.arange(count) + np.arange(count) * _GOLDEN % 1) / count
    return np.unique(ends[density.cumsum().searchsorted(shares * density.sum())])


def mostly_in_phase(
    history: ImputedHistory, ends: Ints, timeline: Timeline | None, period: int
) -> Ints:
    """Move three origins in four back to the phase at which the series ends."""
    steps = history.start + np.append(ends, len(history.y))
    clock = timeline.clock(steps) if timeline else steps
    moved = np.maximum(ends - (clock[:-1] - clock[-1]) % period, 1)
    may_move = history.is_observed[moved - 1] & (np.arange(len(ends)) % 4 < 3)
    return np.unique(np.where(may_move, moved, ends))
