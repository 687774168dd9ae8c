"""Lags as lengths of time, where the step is known."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Self

from .._tables._schema import Schema
from .._time._periods import natural_periods

_DAYS = {
    "second": Fraction(1, 86_400),
    "minute": Fraction(1, 1440),
    "hour": Fraction(1, 24),
    "day": Fraction(1),
    "week": Fraction(7),
    "year": Fraction(365),
}
_ROUND_COUNTS = {
    "second": (1, 2, 5, 10, 15, 30),
    "minute": (1, 2, 5, 10, 15, 30),
    "hour": (1, 2, 3, 6, 12),
    "day": (1, 2),
    "week": (1, 2, 4, 8, 13, 26),
    "month": (1, 2, 3, 6),
    "year": (1, 2, 5, 10, 20, 50),
}
# Nobody reads "145 hours" more easily than the lag itself.
_LARGEST_COUNT = 60


@dataclass(frozen=True)
class Durations:
    """The steps in each unit of time, shortest first. Empty if the step is unknown."""

    steps: dict[str, Fraction] = field(default_factory=dict)

    @classmethod
    def of(cls, schema: Schema | None) -> Self:
        if schema is None or schema.grid is None or schema.stamp_type is None:
            return cls()
        grid, stamps = schema.grid, schema.stamp_type
        if grid.unit in ("tick", "day") and stamps.ticks_per_day:
            per_day = 1 if grid.unit == "day" else stamps.ticks_per_day
            return cls({unit: n * per_day / grid.step for unit, n in _DAYS.items()})
        # Closed times are not steps, so only whole cycles have a fixed length.
        cycles = list(map(Fraction, natural_periods(grid, stamps)))
        if grid.unit in ("weekday", "slot") or stamps.freq == "B":
            return cls(dict(zip(("day", "week")[-len(cycles) :], cycles, strict=False)))
        per_year = (
            Fraction(12, grid.step) if grid.unit == "month" else max(cycles, default=0)
        )
        if not per_year or per_year == 52:
            return cls({"week": Fraction(1)} if per_year else {})
        return cls({"month": Fraction(per_year, 12), "year": Fraction(per_year)})

    def label(self, lag: float) -> str:
        """The lag and, below it, its duration if that is a whole number of units."""
        for unit, steps in reversed(self.steps.items()):
            count = Fraction(lag) / steps
            if (
                count.denominator == 1
                and count > 0
                and (count <= _LARGEST_COUNT or steps == 1)
            ):
                duration = f"{count} {unit}{'' if count == 1 else 's'}"
                return duration if steps == 1 else f"{lag:,.0f}\n{duration}"
        return f"{lag:,.0f}"

    def tick_spacing(self, longest: int, n_ticks: int) -> int | None:
        """A round duration, in steps, that gives an axis at most this many ticks."""
        for unit, steps in self.steps.items():
            for count in _ROUND_COUNTS[unit]:
                spacing = count * steps
                if spacing.denominator == 1 and longest < n_ticks * spacing:
                    return int(spacing) if spacing <= longest else None
        return None
