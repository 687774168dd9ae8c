"""The rows that are kept of a series until it has values enough for a final model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ..._features._reader import Reader
from ..._tables._panel import Panel
from ..._utils._by_series import Arrangement
from ..._utils._segments import never_varies
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from .._model import Model

# More values than this, or than this many times what a model reads, hardly improve it.
_AMPLE_VALUES, _AMPLE_REACHES = 1024, 8
# The kept rows span at most this many times as many steps, however few have a value.
_STEPS_PER_VALUE = 4
# A constant or empty stretch tells little, and may go on for ever.
_MOST_IDLE_ROWS = 32


def ample_values(model: Model) -> int:
    """A series' fit on this many values is its last."""
    return max(_AMPLE_VALUES, _AMPLE_REACHES * model.reach, model.fewest_values)


@stored("kept rows")
class KeptRows(NamedTuple):
    """The last rows of one series, oldest first along the last axis.

    Attributes
    ----------
    ages : ndarray of shape (n_rows,)
        The steps before the cutoff. The last is 0.
    ticks : ndarray of shape (1, n_rows) or (0, n_rows)
        The time stamps, unless there are none or the grid gives them.
    values, inputs, covariates : ndarray of shape (n_columns, n_rows)
        The observed columns, and the passthrough ones before and after their encoding.
    """

    ages: Ints
    ticks: Ints
    values: Floats
    inputs: Floats
    covariates: Floats

    def take(self, chosen: Ints | Mask) -> "KeptRows":
        return KeptRows._make(own[..., chosen] for own in self)

    def merged(self, other: "KeptRows") -> "KeptRows":
        """With the other rows, which replace any of the same age."""
        both = KeptRows._make(
            np.concatenate(pair, axis=-1) for pair in zip(other, self, strict=True)
        )
        return both.take(np.unique(-both.ages, return_index=True)[1])

    def count(self, targets: list[int]) -> int:
        """The fewest values that any target has since the series began to vary."""
        values = self.values[targets]
        varies = np.fmax.accumulate(values, 1) > np.fmin.accumulate(values, 1)
        if not varies[:, -1].any():
            return 0
        since = values[:, varies.any(axis=0).argmax() :]
        return int((~np.isnan(since)).sum(axis=1).min()) + 1

    def trimmed(self, targets: list[int], n_steps: int) -> "KeptRows":
        is_kept = self.ages < n_steps
        is_kept[:-1] &= np.logical_or.accumulate(~np.isnan(self.values).all(axis=0))[
            :-1
        ]
        if not self.count(targets):
            is_kept[:-_MOST_IDLE_ROWS] = False
        return self if is_kept.all() else self.take(is_kept)


@stored("waiting series")
class WaitingSeries(NamedTuple):
    """A series' rows, and the count of values at which it is next fitted."""

    rows: KeptRows
    next_fit: int = 0


@stored("waiting")
@dataclass(frozen=True)
class Waiting:
    """By code, the series that have no model of their own, or one from few values."""

    series: dict[int, WaitingSeries] = field(default_factory=dict)

    @classmethod
    def of(cls, panel: Panel, reader: Reader, model: Model) -> Self:
        """Those of a training panel. One series alone is never fitted again."""
        if panel.ids is None or not model.needs_rows:
            return cls()
        values = panel.values[reader.targets]
        counts = np.add.reduceat(~np.isnan(values), panel.bounds[:-1], 1, dtype=np.intp)
        is_poor = never_varies(values, panel.bounds)
        is_poor |= counts.min(axis=0) < model.fair_values
        is_poor[model.unfitted] = True
        waiting = cls()._extended(panel, is_poor, reader, model).series
        # The same rows would only give the same fit again.
        for code, (rows, _) in waiting.items():
            count = _next_count(rows.count(reader.targets), code not in model.unfitted)
            waiting[code] = WaitingSeries(rows, count)
        return cls(waiting)

    def after(self, panel: Panel, reader: Reader, model: Model, n_before: int) -> Self:
        """Keep later rows. `model` has not seen them, and knows `n_before` series."""
        if panel.ids is None or not model.needs_rows:
            return self
        is_waiting = np.isin(panel.codes, [*self.series, *model.unfitted])
        is_waiting |= panel.codes >= n_before
        return self._extended(panel, is_waiting, reader, model)

    def revised(self, panel: Panel, ages: Ints, reader: Reader, model: Model) -> Self:
        """Replace the rows that lie `ages` steps before their cutoff, within reach."""
        chosen = np.isin(panel.codes, list(self.series))
        series = dict(self.series)
        for code, rows in _rows_by_series(panel, chosen, ages, reader).items():
            merged = series[code].rows.merged(rows.take(rows.ages < model.reach))
            series[code] = series[code]._replace(rows=merged)
        return type(self)(series)

    def due(self, codes: Ints, targets: list[int], model: Model) -> Ints:
        """Those of these series that have values enough for their next fit."""
        found = [
            code
            for code in sorted(self.series.keys() & set(codes.tolist()))
            if self.series[code].rows.count(targets)
            >= max(self.series[code].next_fit, model.fewest_values)
        ]
        return np.array(found, dtype=np.intp)

    def tried(
        self, codes: Ints, has_model: Mask, targets: list[int], model: Model
    ) -> Self:
        """Set the next fit of each of these series, or let go of its rows."""
        series = dict(self.series)
        for code, is_fitted in zip(codes.tolist(), has_model, strict=True):
            rows = series.pop(code).rows
            if (count := rows.count(targets)) < ample_values(model):
                next_fit = min(_next_count(count, is_fitted), ample_values(model))
                series[code] = WaitingSeries(rows, next_fit)
        return type(self)(series)

    def take_series(self, codes: Ints) -> Self:
        pairs = enumerate(codes.tolist())
        return type(self)({k: self.series[c] for k, c in pairs if c in self.series})

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        series = {
            int(codes[code]): own
            for part, codes in zip(parts, arrangement.codes, strict=True)
            for code, own in part.series.items()
            if codes[code] >= 0
        }
        return cls(dict(sorted(series.items())))

    def _extended(
        self, panel: Panel, chosen: Mask, reader: Reader, model: Model
    ) -> Self:
        if not chosen.any():
            return self
        series, n_steps = dict(self.series), panel.n_steps()
        ages = (n_steps - 1).repeat(panel.n_rows) - panel.steps()
        later = _rows_by_series(panel, chosen, ages, reader)
        longest = _STEPS_PER_VALUE * ample_values(model)
        for (code, rows), n_new in zip(later.items(), n_steps[chosen], strict=True):
            if (own := series.get(code)) is not None:
                rows = own.rows._replace(ages=own.rows.ages + n_new).merged(rows)
            rows = rows.trimmed(reader.targets, longest)
            series[code] = WaitingSeries(rows, own.next_fit if own else 0)
        return type(self)(series)


def _next_count(count: int, has_model: bool) -> int:
    """Doubling bounds all fits by twice the last. A failure is tried again sooner."""
    return 2 * count if has_model else count + count // 4 + 1


def _rows_by_series(
    panel: Panel, chosen: Mask, ages: Ints, reader: Reader
) -> dict[int, KeptRows]:
    if not chosen.any():
        return {}
    schema, ticks = reader.schema, np.empty((0, len(ages)), dtype=np.int64)
    if schema.cutoffs is not None and schema.grid is None:
        last = schema.cutoffs[panel.codes].repeat(panel.n_rows)
        ticks = (last if panel.stamps is None else panel.stamps.ticks)[None]
    inputs = reader.encoder.read_inputs(panel, schema, warns=False)
    rows = KeptRows(ages, ticks, panel.values, inputs, panel.covariates)
    return {
        int(panel.codes[number]): rows.take(np.arange(*panel.bounds[number:][:2]))
        for number in np.flatnonzero(chosen)
    }
