"""Reading every block with the calendar and the covariates of the whole table."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from .._features._columns import Roles, refuse_leak
from .._features._reader import Reader
from .._features.covariates._clock import Clock
from .._features.covariates._column_terms import ColumnTerm
from .._features.covariates._covariates import Covariates, transformers_of
from .._features.covariates._encoder import CovariateEncoder
from .._features.covariates._seen_inputs import SeenInputs
from .._tables._ids import group_rows
from .._tables._panel import Panel
from .._tables._schema import Schema
from .._tables._table import Table
from .._time._calendar import Calendar
from .._utils._fitting import collect_warnings
from .._utils._segments import never_varies
from ._blocks import Block, concatenate
from ._tasks import Task, task


class Term(NamedTuple):
    """A passthrough column's term, and whether it varies within some series."""

    term: ColumnTerm
    varies: bool


class _Column(NamedTuple):
    """As much of a block's passthrough column as is needed to fit its term.

    That is all values for a transformer, the distinct ones for text, and else just one.
    """

    values: Any
    varies: bool


@dataclass(frozen=True)
class BlockReader:
    """Reads any block as the whole table would be read.

    Attributes
    ----------
    roles : Roles
        Those of the columns. Their `freq` is the calendar that the pilot showed.
    pilot : Reader
        The reader of the pilot. Its encoder has the categories and the transformers of
        all rows, and knows which columns are constant within every series.
    """

    roles: Roles
    pilot: Reader

    @classmethod
    def of(cls, roles: Roles, pilot: Block, columns: Sequence[Term]) -> Self:
        table, observed = Table(pilot.frame), roles.observed
        schema, panel = Schema.open(table, roles.keys, observed, roles.freq)
        encoder, inputs, _ = CovariateEncoder.fit(
            _terms(roles), roles.passthrough, panel, schema, [c.term for c in columns]
        )
        targets = [observed.index(column) for column in roles.targets]
        names = [schema.names[column] for column in roles.passthrough]
        refuse_leak(inputs, names, panel.values[targets])
        if encoder.seen:
            varies = np.array([column.varies for column in columns])
            encoder = replace(encoder, seen=replace(encoder.seen, varies=varies))
        if schema.stamp_type and schema.grid:
            roles = roles._replace(freq=Calendar(schema.stamp_type, schema.grid))
        return cls(roles, Reader(schema, encoder, targets))

    def place(self, block: Block) -> tuple[Schema, Panel]:
        """Group a block's rows and place them in time, without their covariates."""
        keys, observed, freq = self.roles.keys, self.roles.observed, self.roles.freq
        # Drop warnings of a stamp far beyond the others. Only the pilot can judge that,
        # as it has the table's earliest and latest series.
        with collect_warnings() if isinstance(freq, Calendar) else nullcontext():
            return Schema.open(Table(block.frame), keys, observed, freq)

    def open(self, block: Block) -> tuple[Reader, Panel]:
        """Like `Reader.open`, but reading later rows needs `with_own_past` first."""
        schema, panel = self.place(block)
        reader = replace(self.pilot, schema=schema)
        return reader, reader.adopt(panel)


def fit_terms(roles: Roles, blocks: list[Task]) -> list[Task]:
    """A task for each passthrough column, which fits its `Term` on all blocks."""
    found = [task(partial(_columns_of, roles), block) for block in blocks]
    return [
        task(partial(_fit_term, number, transformer), *found)
        for number, transformer in enumerate(transformers_of(_terms(roles)))
    ]


def with_own_past(reader: Reader, panel: Panel) -> Reader:
    """Replace what the encoder remembers of the pilot's series by this block's own."""
    encoder = reader.encoder
    inputs = encoder.read_inputs(panel, reader.schema)
    own = replace(
        encoder,
        clock=encoder.clock and Clock.of(panel),
        seen=encoder.seen and SeenInputs.of(inputs, panel),
    )
    return replace(reader, encoder=own)


def _terms(roles: Roles) -> Covariates:
    return roles.covariates or Covariates(roles.passthrough)


def _columns_of(roles: Roles, block: Block) -> list[_Column]:
    table, columns = Table(block.frame), []
    _, order, bounds = group_rows(table, roles.keys.ids)
    transformers = transformers_of(_terms(roles))
    for number, transformer in zip(roles.passthrough, transformers, strict=True):
        values = block.frame.iloc[:, [number]].reset_index(drop=True)
        codes = values.iloc[:, 0].factorize()[0]
        inputs = np.where(codes < 0, np.nan, codes)
        grouped = inputs if order is None else inputs[order]
        if transformer is None:
            is_text = values.dtypes.iloc[0].kind not in "biuf"
            values = values.drop_duplicates() if is_text else values.iloc[:1].copy()
        columns.append(_Column(values, not never_varies(grouped[None], bounds).all()))
    return columns


def _fit_term(number: int, transformer: Any, *blocks: list[_Column]) -> Term:
    values, varies = zip(*(columns[number] for columns in blocks), strict=True)
    term = ColumnTerm.fit(Table(concatenate(*values)), 0, transformer)
    return Term(term, any(varies))
