"""What has been found wrong with a series so far, and how its level has moved."""

from typing import NamedTuple, Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Mask

# A series that is updated for years must not grow without bound.
_MOST_KEPT = 100


@stored("level change")
class LevelChange(NamedTuple):
    """Turns the values of one level into those of another."""

    factor: float = 1.0
    offset: float = 0.0

    def apply(self, values: Floats) -> Floats:
        return values * self.factor + self.offset

    def undo(self, values: Floats) -> Floats:
        return (values - self.offset) / self.factor

    def then(self, later: "LevelChange") -> "LevelChange":
        offset = self.offset * later.factor + later.offset
        return LevelChange(self.factor * later.factor, offset)

    def since(self, earlier: "LevelChange") -> "LevelChange":
        """What is left of it after `earlier`."""
        factor = self.factor / earlier.factor
        return LevelChange(factor, self.offset - factor * earlier.offset)


NO_CHANGE = LevelChange()


@stored("shock")
class Shock(NamedTuple):
    """A sudden move, and what was made of the steps from `start` to before `stop`.

    Attributes
    ----------
    reason : {"outlier", "false zero", "code", "jump", ""}
        The first three are holes. A jump moves all earlier values by `change`. A move
        that is none of these is left as it is.
    strength : float
        The move as a multiple of the largest that is no shock.
    is_sudden : bool
        Whether its first step gave it away.
    """

    start: int
    stop: int
    reason: str
    strength: float = 0.0
    change: LevelChange = NO_CHANGE
    is_sudden: bool = True

    @property
    def is_hole(self) -> bool:
        return self.reason not in ("jump", "")


@stored("findings")
class Findings(NamedTuple):
    """The last shocks of a series, and its last runs of values that stand for none.

    Attributes
    ----------
    change : LevelChange
        From the level that the models were fitted at to the present one.
    gain : float
        By how much jumps have scaled the series that the detector measured.
    """

    shocks: tuple[Shock, ...] = ()
    blanks: tuple[Shock, ...] = ()
    change: LevelChange = NO_CHANGE
    gain: float = 1.0

    def with_shock(self, shock: Shock, measured_at: int) -> Self:
        factor = shock.change.factor if shock.start > measured_at else 1.0
        return self._replace(
            shocks=(*self.shocks, shock)[-_MOST_KEPT:],
            change=self.change.then(shock.change),
            gain=self.gain * factor,
        )

    def with_blanks(self, is_blank: Mask, first: int, reason: str) -> Self:
        """Note the runs among the steps from `first` on."""
        if not is_blank.any():
            return self
        edges = first + np.flatnonzero(np.diff(is_blank, prepend=False, append=False))
        blanks = list(self.blanks)
        for start, stop in edges.reshape(-1, 2)[-_MOST_KEPT:].tolist():
            goes_on = blanks and (blanks[-1].stop, blanks[-1].reason) == (start, reason)
            blanks.append(Shock(blanks.pop().start if goes_on else start, stop, reason))
        return self._replace(blanks=tuple(blanks[-_MOST_KEPT:]))

    def change_from(self, position: int) -> LevelChange:
        """What the jumps from this step on have made of the values before it."""
        change = NO_CHANGE
        for shock in self.shocks:
            change = change.then(shock.change) if shock.start >= position else change
        return change


NO_FINDINGS = Findings()
