"""Rows that are to be forecast from each other, and where they lie in their series."""

from dataclasses import dataclass, field

import numpy as np

from ..._features.covariates._clock import Clock
from ..._tables._panel import Panel
from ..._tables._schema import Schema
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
        origin = None if schema.cutoffs is None else int(schema.cutoffs.min())
        clock = Clock(schema.starts, n_seen, origin)
        firsts = clock.of_rows(self.placed, schema).steps[self.placed.bounds[:-1]]
        cutoffs = clock.after_cutoffs(codes, np.zeros_like(codes), schema).steps
        return firsts - cutoffs + n_seen[codes]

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
