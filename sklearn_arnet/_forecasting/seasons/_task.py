"""What the candidates are told about the series that they fit."""

from typing import NamedTuple

# With fewer cycles, too few phases repeat to tell a season from a trend.
_FEWEST_CYCLES = 1.6
# A shortest period that fits more often than this into the next is a mere ripple.
_RIPPLE_RATIO = 12
# A year of up to this many steps, such as months, is a whole number of them.
_LONGEST_WHOLE_YEAR = 24


class Task(NamedTuple):
    """The horizon, the seasons and the usual length of a group of series.

    Attributes
    ----------
    periods : tuple of int
        Shortest first.
    year : float or None
        The steps in a year, if the stamps tell.
    seed : int
        For the choice of training rows.
    lifts : tuple of float
        The share of its level that a unit of each covariate adds to most series of the
        panel, if that covariate is an event.
    """

    horizon: int
    periods: tuple[int, ...]
    year: float | None
    seed: int
    length: int = 0
    lifts: tuple[float, ...] = ()

    def of_length(self, length: int) -> "Task":
        """The task for series of this length, less the periods too long for them."""
        periods = tuple(
            each for each in self.periods if _FEWEST_CYCLES * each <= length
        )
        # A single cycle is still better than none.
        periods = periods or tuple(each for each in self.periods[:1] if each <= length)
        return self._replace(periods=periods, length=length)

    @property
    def period(self) -> int:
        """The main period, or 1 if there is none.

        It is the shortest, unless that is a mere ripple, like the hour among an hour, a
        day and a week.
        """
        periods = self.periods or (1,)
        has_ripple = len(periods) > 2 and periods[1] > _RIPPLE_RATIO * periods[0]
        return periods[1] if has_ripple else periods[0]

    @property
    def longest(self) -> int:
        return self.periods[-1] if self.periods else 1

    def exact(self, period: int) -> float:
        """The length of a cycle, which for a year is no whole number of steps."""
        if self.year and period > _LONGEST_WHOLE_YEAR and abs(self.year - period) < 1:
            return self.year
        return float(period)
