"""Rows that are to be forecast from each other, and where they lie in their series."""

from dataclasses import dataclass, field

import numpy as np

from ..._features.covariates._clock import Clock
from ..._tables._panel import Panel
from ..._tables._schema import Schema
from ..._utils._fitting import warn_caller
from ..._utils._types import Floats, Ints


@dataclass(frozen=True)
class GivenRows:
    """What a model needs to forecast rows without the past that it has seen itself.

    Attributes
    ----------
    panel : Panel
        The rows on the model's scale. Its steps count from each series' first row.
    placed : Panel
        The same rows as `schema` has read them, which says how they follow the cutoffs.
    made : dict
        Lets a model that `reads_tables` forecast all rows once, and then look them up.
    """

    panel: Panel
    placed: Panel
    schema: Schema
    made: dict[int, Floats] = field(default_factory=dict)

    def positions(self, n_seen: Ints) -> Ints:
        """The step of its series at which each series of the panel begins.

        That sets the phase of a season. `n_seen` has the steps up to the cutoff of
        every series that the model knows.
        """
        schema, codes = self.schema, self.placed.codes
        self.warn_if_unplaced()
        if self.placed.stamps is None and schema.grid is not None:
            # Without their stamps, rows overlap only if they begin as in training.
            return np.where(self.placed.overlaps, 0, n_seen[codes])
        origin = None if schema.cutoffs is None else int(schema.cutoffs.min())
        clock = Clock(schema.starts, n_seen, origin)
        firsts = clock.of_rows(self.placed, schema).steps[self.placed.bounds[:-1]]
        cutoffs = clock.after_cutoffs(codes, np.zeros_like(codes), schema).steps
        return firsts - cutoffs + n_seen[codes]

    def warn_if_unplaced(self) -> None:
        """Warn if the rows are taken to follow the cutoff for want of any evidence."""
        schema, placed = self.schema, self.placed
        labels = schema.labels_of(placed)
        is_dated = placed.stamps is not None and schema.stamp_type is not None
        is_later = labels is not None and labels[0] > schema.row_labels[1]
        if not (is_dated or is_later or placed.overlaps.all()):
            warn_caller(
                "X does not show where its rows lie, so they are taken to follow the "
                "last row seen. If they do not, seasons and trends are out of phase. "
                "Give them time stamps, or pass all rows from the first training row "
                "on and slice the result.",
                UserWarning,
            )

    def ages(self, columns: list[int]) -> Ints:
        """The steps to each row from the first value of these columns in its series.

        The shape is (n_rows, len(columns)). It is positive only after that value.
        """
        panel, steps = self.panel, self.panel.steps()
        seen = np.where(np.isnan(panel.values[columns]), steps.max(), steps)
        firsts = np.minimum.reduceat(seen, panel.bounds[:-1], axis=1)
        return (steps - firsts.repeat(panel.n_rows, axis=1)).T

    def blank(self, n_targets: int) -> Floats:
        """No forecast for any row."""
        return np.full((self.panel.bounds[-1], n_targets), np.nan)
