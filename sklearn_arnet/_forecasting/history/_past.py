"""What came before some origins."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._utils._types import Floats, Ints
from ._imputation import ImputedHistory


class Past(NamedTuple):
    """The origins of one series lie together, in order, each after an observed step.

    Attributes
    ----------
    histories : sequence of ImputedHistory
        They may run on past an origin, and a model must not read that part.
    which, ends : ndarray of shape (n_origins,)
        Each origin follows ``histories[which].y[:end]``.
    units : ndarray of shape (n_origins,)
        What the values of that history were divided by.
    n_missing : ndarray of shape (n_origins,)
        The steps that have since passed without a value. Only the `horizon` steps after
        them are wanted, though a model that reads the history must run through them.
    """

    histories: Sequence[ImputedHistory]
    which: Ints
    ends: Ints
    units: Floats
    n_missing: Ints
    horizon: int

    def take(self, chosen: slice | Ints) -> "Past":
        return Past(
            self.histories,
            self.which[chosen],
            self.ends[chosen],
            self.units[chosen],
            self.n_missing[chosen],
            self.horizon,
        )

    def by_series(self) -> Iterator[tuple[slice, ImputedHistory, Ints]]:
        """The origins of each series, with its history and their ends."""
        starts = np.flatnonzero(np.diff(self.which, prepend=-1)).tolist()
        for start, stop in pairwise([*starts, len(self.which)]):
            own = slice(start, stop)
            yield own, self.histories[self.which[start]], self.ends[own]
