"""Reading every block as the whole table would be read: one calendar, one encoding."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from .._features._clock import Clock
from .._features._column_terms import ColumnTerm
from .._features._columns import Roles, refuse_leak
from .._features._covariates import Covariates, transformers_of
from .._features._encoder import CovariateEncoder
from .._features._reader import Reader
from .._features._seen_inputs import SeenInputs
from .._tables._ids import group_rows
from .._tables._panel import Panel
from .._tables._schema import Schema
from .._tables._table import Table
from .._time._calendar import Calendar
from .._utils._fitting import collect_warnings
from .._utils._segments import never_varies
from .._utils._types import Mask
from ._blocks import Block, concatenate
from ._tasks import Task, task


class Term(NamedTuple):
    """A passthrough column's term, and whether it varies within some series."""

    term: ColumnTerm
    varies: bool


class _Column(NamedTuple):
    """What a block has of a passthrough column that the column's term depends on."""

    values: Any
    varies: bool


@dataclass(frozen=True)
class Pilot:
    """The roles with the calendar as their `freq`, and the reader of the pilot.

    The pilot is a sample of whole series. Its encoder knows the categories and the
    transformers of all rows, and which columns are constant in all series.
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
            encoder = replace(encoder, seen=_varying(encoder.seen, varies))
        if schema.stamp_type and schema.grid:
            roles = roles._replace(freq=Calendar(schema.stamp_type, schema.grid))
        return cls(roles, Reader(schema, encoder, targets))

    def place(self, block: Block) -> tuple[Schema, Panel]:
        """A block's rows in time, without their covariates."""
        keys, observed, freq = self.roles.keys, self.roles.observed, self.roles.freq
        # Whether a stamp lies far beyond all others is for the pilot to judge.
        with collect_warnings() if isinstance(freq, Calendar) else nullcontext():
            return Schema.open(Table(block.frame), keys, observed, freq)

    def open(self, block: Block) -> tuple[Reader, Panel]:
        """As `Reader.open`. The reader serves a fit, but cannot read later rows."""
        schema, panel = self.place(block)
        reader = replace(self.pilot, schema=schema)
        return reader, reader.adopt(panel)


def fit_terms(roles: Roles, blocks: list[Task]) -> list[Task]:
    """The `Term` of each passthrough column, from all its rows."""
    found = [task(partial(_columns_of, roles), block) for block in blocks]
    return [
        task(partial(_fit_term, number, transformer), *found)
        for number, transformer in enumerate(transformers_of(_terms(roles)))
    ]


def with_own_past(reader: Reader, panel: Panel) -> Reader:
    """A block's reader with the state that joins into that of the whole table."""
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


def _varying(seen: SeenInputs, varies: Mask) -> SeenInputs:
    """With ranges that say of these columns, and only these, that they vary."""
    low = np.zeros_like(seen.low)
    return replace(seen, low=low, high=low + varies[:, None])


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
