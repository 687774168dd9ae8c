"""Reading tables as panels, each column in the role that it had in fit."""

from dataclasses import dataclass, replace
from typing import Any, Self

from .._tables._ids import match_ids
from .._tables._overlap import find_seen
from .._tables._panel import Panel
from .._tables._schema import Schema
from .._tables._table import Table
from .._time._calendar import Calendar
from .._time._frequency import is_inferred
from .._utils._state import stored
from .._utils._types import Floats
from ._columns import Roles, read_targets, refuse_leak
from .covariates._covariates import Covariates
from .covariates._encoder import CovariateEncoder


@stored("reader")
@dataclass(frozen=True)
class Reader:
    """The schema of the training table, with its covariates and targets.

    Attributes
    ----------
    targets : list of int
        The rows of `Panel.values` that are forecast for the user.
    """

    schema: Schema
    encoder: CovariateEncoder
    targets: list[int]

    @classmethod
    def open(cls, table: Table, roles: Roles, y: Any = None) -> tuple[Self, Panel]:
        """Read the training table. No covariate may equal a target or `y`."""
        schema, panel = Schema.open(table, roles.keys, roles.observed, roles.freq)
        targets = [roles.observed.index(column) for column in roles.targets]
        if roles.covariates is None and not roles.passthrough:
            return cls(schema, CovariateEncoder.of_numbers([]), targets), panel
        described = roles.covariates or Covariates(roles.passthrough)
        encoder, inputs, covariates = CovariateEncoder.fit(
            described, roles.passthrough, panel, schema
        )
        if len(inputs):
            names = [schema.names[column] for column in roles.passthrough]
            given = panel.in_panel_order(read_targets(y, table.n_rows))
            refuse_leak(inputs, names, given)
            refuse_leak(inputs, names, panel.values[targets])
        reader = cls(schema, encoder, targets)
        return reader, reader._with(panel, covariates)

    @property
    def covariate_names(self) -> list[str]:
        return self.encoder.names(self.schema.names)

    @property
    def target_columns(self) -> list[int]:
        """The numbers of the targets among the training table's columns."""
        return [self.schema.observed[row] for row in self.targets]

    @property
    def target_names(self) -> list[Any]:
        return [self.schema.names[column] for column in self.target_columns]

    @property
    def target_keys(self) -> list[Any]:
        """What names the targets as the argument `target`."""
        return self.target_names if self.schema.labels else self.target_columns

    def read(self, table: Table) -> Panel:
        """Read any rows, and find how each series follows what was seen of it."""
        return self._with_covariates(self.schema.read(table))

    def read_next(self, table: Table) -> tuple[Self, Panel]:
        """Read new observations. Also returns the reader that has seen them."""
        return self.after(self._with_covariates(self.schema.read_next(table)))

    def after(self, panel: Panel) -> tuple[Self, Panel]:
        """The reader after later rows, and their panel with codes for new series."""
        schema, panel = self.schema.after(panel)
        encoder = self.encoder.after(panel, schema)
        return replace(self, schema=schema, encoder=encoder), panel

    def split_overlap(self, table: Table) -> tuple[Panel | None, Any]:
        """The rows of a batch that were seen, and the new ones as the user's object."""
        panel = self.read(table)
        is_seen = find_seen(self.schema, panel)
        return (
            panel.take(is_seen) if is_seen.any() else None,
            None if is_seen.all() else panel.select(~is_seen),
        )

    def revised(self, seen: Panel) -> Self:
        """The reader once rows that it has seen have these values instead."""
        return replace(self, encoder=self.encoder.revised(seen, self.schema))

    def adopt(self, panel: Panel, *, warns: bool = True) -> Panel:
        """Give a panel this reader's codes and covariates.

        The panel must begin with the training rows. `warns` says whether to warn of
        categories that those did not have.
        """
        codes = match_ids(panel.ids, self.schema.ids)
        covariates = self.encoder.encode_from_start(panel, self.schema, warns=warns)
        return self._with(replace(panel, codes=codes), covariates)

    def describe_input(self, estimator: Any) -> None:
        """Give an estimator its attributes for the columns and the time seen in fit."""
        estimator.calendar_ = self.describe_calendar()
        estimator.n_features_in_ = self.schema.n_columns
        vars(estimator).pop("feature_names_in_", None)
        if (names := self.schema.feature_names) is not None:
            estimator.feature_names_in_ = names

    def describe_calendar(self) -> str:
        stamps, grid = self.schema.stamp_type, self.schema.grid
        if stamps is None or grid is None:
            return "one step for each row"
        return Calendar(stamps, grid).describe()

    def impose_calendar(self, forecaster: Any) -> None:
        """Make a clone that would infer a calendar take this one.

        The clone is fitted on the first rows only. Those may be too few to show a
        closure, or may suggest one that later rows disprove, and would then get other
        steps than the whole table.
        """
        stamps, grid = self.schema.stamp_type, self.schema.grid
        if stamps is None or grid is None:
            return
        for name, value in forecaster.get_params().items():
            if name.rpartition("__")[2] == "freq" and is_inferred(value):
                forecaster.set_params(**{name: Calendar(stamps, grid)})

    def _with_covariates(self, panel: Panel) -> Panel:
        if not self.encoder.slices:
            return panel
        return self._with(panel, self.encoder.encode(panel, self.schema))

    def _with(self, panel: Panel, covariates: Floats) -> Panel:
        return replace(panel, covariates=covariates, between=self.encoder.between)
