"""Saying which series, target and time each row of a backtest's result belongs to."""

from typing import Any

import numpy as np

from .._time._writing import stamps_as_array
from .._utils._types import Floats, Ints
from ._result import Context, TrainingValues
from ._timeline import Timeline


def _times(timeline: Timeline, rows: Ints, steps: Ints) -> Ints:
    """The tick or, without stamps, the position of these steps after each row."""
    panel = timeline.panel
    if panel.stamps is None:
        return timeline.clock[rows, None] + steps
    if panel.grid is None:
        return panel.stamps.ticks[rows[:, None] + steps]
    return panel.grid.advance(panel.stamps.ticks[rows, None], steps)


def label_rows(timeline: Timeline, rows: Ints) -> dict[str, Any]:
    """The series, target and origin of each row of the result, target by target."""
    panel, names = timeline.panel, timeline.reader.target_names
    origin = _times(timeline, rows, np.ones(1, dtype=np.intp))[:, 0]
    if panel.stamps is not None:
        origin = stamps_as_array(origin, panel.stamps.type, panel.table.library)
    target = np.fromiter(names, object).repeat(len(rows))
    series = target.copy()
    if panel.ids is not None:
        series = np.tile(panel.ids[panel.series_of(rows)], len(names))
    return {"series": series, "target": target, "origin": np.tile(origin, len(names))}


def describe(
    timeline: Timeline, rows: Ints, steps: Ints, level: float | None, quantiles: Floats
) -> Context:
    """What the result needs for its table and its errors. `rows` ascends."""
    panel, targets, clock = timeline.panel, timeline.reader.targets, timeline.clock
    series, first, group = np.unique(
        panel.series_of(rows), return_index=True, return_inverse=True
    )
    spans = list(map(slice, panel.bounds[series].tolist(), (rows[first] + 1).tolist()))
    return Context(
        library=panel.table.library,
        stamp_type=None if panel.stamps is None else panel.stamps.type,
        id_names=list(map(panel.table.name, timeline.reader.schema.keys.ids)),
        steps=steps,
        times=np.tile(_times(timeline, rows, steps), (len(targets), 1)),
        level=level,
        probabilities=quantiles,
        group=(group + len(series) * np.arange(len(targets))[:, None]).ravel(),
        training=[
            TrainingValues(clock[span], panel.values[target, span])
            for target in targets
            for span in spans
        ],
    )
