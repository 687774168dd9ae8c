"""Telling the rows of a batch that were seen before from those that are new."""

import numpy as np

from .._utils._types import Ints, Mask
from ._panel import NOT_AFTER, Panel
from ._schema import Schema


def _labels(schema: Schema, panel: Panel) -> Ints:
    """Each row's label in an integer index that goes on from that of the fit."""
    labels = schema.labels_of(panel)
    first, last, _ = schema.row_labels
    # An index that starts over may have been reset, unless the values start over too.
    is_reset = labels is not None and labels[0] <= min(last, max(first, 0))
    if labels is None or (is_reset and (panel.gaps != NOT_AFTER).any()):
        raise ValueError(
            "overlap needs to know which rows were seen, and X does not show it. Give "
            "the rows time stamps, or an integer index that continues the one seen in "
            "fit, or pass only new rows with overlap='raise'."
        )
    if schema.ids is not None and not _labels_count_all_rows(schema):
        raise ValueError(
            "overlap needs to know which rows were seen of each series, and the index "
            "does not show it, since it does not number all rows in the order in which "
            "they came. Give the rows time stamps, or pass only new rows with "
            "overlap='raise'."
        )
    return panel.in_panel_order(np.asarray(panel.table.index, dtype=np.intp))


def _labels_count_all_rows(schema: Schema) -> bool:
    """Whether each label up to the last was seen once, whatever its series."""
    first, last, _ = schema.row_labels
    n_labels = last - first + 1
    return schema.n_steps is not None and bool(schema.n_steps.sum() == n_labels)


def find_seen(schema: Schema, panel: Panel) -> Mask:
    """The rows that do not come after the cutoff of their series."""
    codes = panel.codes.repeat(panel.n_rows)
    if panel.stamps is not None and schema.cutoffs is not None:
        return (codes >= 0) & (panel.stamps.ticks <= schema.cutoffs[codes])
    return (codes >= 0) & (_labels(schema, panel) <= schema.row_labels[1])


def steps_before_cutoff(schema: Schema, seen: Panel) -> Ints:
    """How far back each of these rows lies. The cutoff itself is 0."""
    if (
        seen.stamps is not None
        and schema.cutoffs is not None
        and schema.grid is not None
    ):
        ticks, grid = seen.stamps.ticks, schema.grid
        cutoffs = schema.cutoffs[seen.codes.repeat(seen.n_rows)]
        ages = (grid.ordinals(cutoffs) - grid.ordinals(ticks)) // grid.step
        if (is_off := grid.advance(cutoffs, -ages) != ticks).any():
            raise ValueError(
                f"The time stamp {seen.stamps.type.show(ticks[is_off.argmax()])} lies "
                "between the steps that were seen, so there is no value to replace. "
                "Round it, or drop that row."
            )
        return ages
    if schema.cutoffs is not None or schema.ids is not None:
        raise ValueError(
            "overlap='replace' needs stamps with a time step, or one series with an "
            "integer index, to find the value to replace. Rows are only counted here. "
            "Use overlap='skip', or fit again on the corrected rows."
        )
    _, last, step = schema.row_labels
    return (last - np.asarray(seen.table.index, dtype=np.intp)) // step
