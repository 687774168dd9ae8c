"""From a table's `passthrough` columns and time to the numbers that a model sees."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Any, Self

import numpy as np

from ..._tables._panel import Panel
from ..._tables._schema import Schema
from ..._tables._table import Table, as_list
from ..._utils._by_series import (
    Arrangement,
    BySeries,
)
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from ..._utils.runtime._memory import check_memory
from ._clock import Clock, Instants
from ._column_terms import UNSEEN, ColumnTerm
from ._covariates import Covariates, column_keys, transformers_of
from ._seen_inputs import SeenInputs
from ._time_terms import TimeTerm, asks_for_time, fit_time_terms

# LightGBM and XGBoost refuse these in the name of a feature.
_UNSAFE = re.compile(r'[\s\[\]{}<>":,]')


@stored("covariate encoder")
@dataclass(frozen=True)
class CovariateEncoder(BySeries):
    """The fitted terms: those of the columns, those of time, and their products.

    The covariates are the features of each term in turn, and then the `carried` inputs.
    *Inputs* are the columns as floats, of shape (n_columns, n_rows).

    Attributes
    ----------
    columns : list of int
        The numbers of the passthrough columns in the training table.
    products : list of tuple
        The numbers of the two terms of each interaction.
    carried : list of int
        The positions in `columns` of those that are both lagged and encoded or
        transformed. A forecast needs their plain values too, to continue their lags.
    clock : Clock or None
        None if no term comes from time.
    seen : SeenInputs or None
        None if there is no column.
    """

    columns: list[int]
    column_terms: list[ColumnTerm]
    time_terms: list[TimeTerm] = field(default_factory=list)
    products: list[tuple[int, int]] = field(default_factory=list)
    carried: list[int] = field(default_factory=list)
    clock: Clock | None = None
    seen: SeenInputs | None = None

    @classmethod
    def of_numbers(cls, columns: list[int]) -> Self:
        """The encoder that copies these columns."""
        return cls(columns, [ColumnTerm([""]) for _ in columns])

    @classmethod
    def fit(
        cls,
        covariates: Covariates,
        columns: list[int],
        panel: Panel,
        schema: Schema,
        terms: list[ColumnTerm] | None = None,
    ) -> tuple[Self, Floats, Floats]:
        """The encoder of a training panel, and that panel's inputs and covariates.

        `terms` are those of the columns, if they were fitted on other rows.
        """
        pairs = zip(columns, transformers_of(covariates), strict=True)
        terms = terms or [ColumnTerm.fit(panel.table, *pair) for pair in pairs]
        carried = [
            number
            for number, term in enumerate(terms)
            if columns[number] in schema.observed and not term.is_plain
        ]
        encoder, instants = cls(columns, terms, carried=carried), None
        if asks_for_time(covariates):
            clock = Clock.of(panel)
            instants = clock.from_start(panel, schema)
            time_terms = fit_time_terms(covariates, panel, instants)
            encoder = replace(encoder, clock=clock, time_terms=time_terms)
        products = _find_products(covariates, encoder.term_names(schema.names))
        encoder = replace(encoder, products=products)
        inputs = encoder.read_inputs(panel, schema)
        if columns:
            encoder = replace(encoder, seen=SeenInputs.of(inputs, panel))
        return encoder, inputs, encoder.evaluate(inputs, instants)

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        # The parts share their terms, whose transformers cannot be compared.
        terms = {
            name: getattr(parts[0], name) for name in ("column_terms", "time_terms")
        }
        return cls.join_fields(parts, arrangement, **terms)

    def after(self, panel: Panel, schema: Schema) -> Self:
        """The encoder once later rows are seen. New series must have their codes."""
        seen = self.seen and self.seen.after(
            self.read_inputs(panel, schema, warns=False), panel
        )
        clock = self.clock and self.clock.after(panel)
        return replace(self, clock=clock, seen=seen)

    def revised(self, panel: Panel, schema: Schema) -> Self:
        """The encoder once seen rows are replaced, which may make a column vary."""
        if self.seen is None:
            return self
        seen = self.seen.after(self.read_inputs(panel, schema, warns=False), panel)
        return replace(self, seen=replace(seen, last=self.seen.last))

    @cached_property
    def slices(self) -> list[slice]:
        """Where the features of each term lie among the covariates."""
        terms: list[Any] = [*self.column_terms, *self.time_terms]
        widths = [len(term.suffixes) for term in terms]
        widths += [widths[first] * widths[second] for first, second in self.products]
        return [slice(*ends) for ends in pairwise(np.cumsum([0, *widths]).tolist())]

    @property
    def n_features(self) -> int:
        return self.slices[-1].stop if self.slices else 0

    @property
    def is_constant(self) -> Mask:
        """Which columns need no future values."""
        return self.seen.is_constant if self.seen else np.zeros(len(self.columns), bool)

    def place_of(self, column: int) -> int:
        """The covariate that holds a lagged passthrough column as it is."""
        number = self.columns.index(column)
        if number in self.carried:
            return self.n_features + self.carried.index(number)
        return int(self.slices[number].start)

    def term_names(self, column_names: list[Any]) -> list[str]:
        """The name of each term, given those of the table's columns."""
        names = [str(column_names[column]) for column in self.columns]
        names += [term.name for term in self.time_terms]
        return names + [f"{names[one]}:{names[other]}" for one, other in self.products]

    def names(self, column_names: list[Any]) -> list[str]:
        """A distinct name for each feature. A column that is copied keeps its own."""
        terms: list[Any] = [*self.column_terms, *self.time_terms]
        groups = [
            [name + suffix for suffix in term.suffixes]
            for name, term in zip(self.term_names(column_names), terms, strict=False)
        ]
        groups += [
            [f"{one}_x_{other}" for one in groups[first] for other in groups[second]]
            for first, second in self.products
        ]
        copied = {groups[k][0] for k, t in enumerate(self.column_terms) if t.is_plain}
        names: list[str] = []
        taken = set(copied)
        for number, group in enumerate(groups):
            is_copy = number < len(self.columns) and terms[number].is_plain
            names += group if is_copy else [_claim(name, taken) for name in group]
        return names

    def read_inputs(
        self, panel: Panel, schema: Schema, *, warns: bool = True
    ) -> Floats:
        """The inputs of a panel whose table has all the passthrough columns."""
        found = [schema.require(panel.table, column) for column in self.columns]
        return panel.in_panel_order(self.read_table(panel.table, found, warns=warns))

    def read_table(self, table: Table, found: Any, *, warns: bool = True) -> Floats:
        """The inputs from the columns `found` of a table, and NaN for each None."""
        inputs = np.full((len(self.columns), table.n_rows), np.nan)
        for row, term, column in zip(inputs, self.column_terms, found, strict=True):
            if column is not None:
                row[:] = term.read(table, column)
                if warns and term.categories is not None and (row == UNSEEN).any():
                    term.warn_of_unseen(table, column)
        return inputs

    def encode(self, panel: Panel, schema: Schema) -> Floats:
        """The covariates of any rows, of shape (n_covariates, n_rows)."""
        instants = self.clock.of_rows(panel, schema) if self.clock else None
        return self.evaluate(self.read_inputs(panel, schema), instants)

    def encode_from_start(self, panel: Panel, schema: Schema, *, warns: bool) -> Floats:
        """The covariates of a table that begins with the training rows."""
        instants = self.clock.from_start(panel, schema) if self.clock else None
        return self.evaluate(self.read_inputs(panel, schema, warns=warns), instants)

    def evaluate(self, inputs: Floats, instants: Instants | None) -> Floats:
        """The covariates of these inputs at these instants."""
        is_plain = all(term.is_plain for term in self.column_terms)
        if is_plain and not (self.time_terms or self.products):
            return inputs
        n_covariates, n_rows = self.n_features + len(self.carried), inputs.shape[1]
        check_memory(
            2 * n_covariates * n_rows,
            f"A table of {n_covariates:,} covariates for {n_rows:,} rows",
            "Use fewer categories, harmonics or interactions in passthrough.",
        )
        covariates = np.empty((n_covariates, n_rows))
        for term, own, row in zip(self.column_terms, self.slices, inputs, strict=False):
            covariates[own] = term.features(row)
        for number, place in enumerate(self.carried, self.n_features):
            covariates[number] = self.column_terms[place].as_numbers(inputs[place])
        return self._completed(covariates, instants)

    def _completed(self, covariates: Floats, instants: Instants | None) -> Floats:
        """Write the terms of time and the products beside those of the columns."""
        slices = iter(self.slices[len(self.columns) :])
        for term in self.time_terms:
            assert instants is not None
            covariates[next(slices)] = term.features(instants)
        for (first, second), own in zip(self.products, slices, strict=True):
            one, other = covariates[self.slices[first]], covariates[self.slices[second]]
            covariates[own] = (one[:, None] * other).reshape(-1, covariates.shape[1])
        return covariates

    def ahead(self, panel: Panel, rows: Ints, horizon: int) -> Floats:
        """The covariates of the steps after each row: (n_rows, horizon, n_covariates).

        Where a step has no row, `between` gives what is known of it.
        """
        values = panel.values_ahead(panel.covariates, rows, horizon)
        if len(panel.covariates) and panel.elapsed is not None:
            origins, steps = np.nonzero(~panel.rows_ahead(rows, horizon)[1])
            if len(steps):
                absent = self.between(panel, rows[origins], steps + 1)
                values[origins, steps] = absent.T
        return values

    def between(self, panel: Panel, rows: Ints, offsets: Ints) -> Floats:
        """The covariates of absent steps, which lie `offsets` steps after `rows`.

        They are those of a row of NaN, which an imputer fills.
        """
        covariates = np.full((len(panel.covariates), len(rows)), np.nan)
        for term, own in zip(self.column_terms, self.slices, strict=False):
            if term.transformer is not None:
                covariates[own] = term.features(np.full(1, np.nan))
        for own in compress(self.slices, self.is_constant):
            covariates[own] = panel.covariates[own, rows]
        if self.clock is None:
            return self._completed(covariates, None)
        instants = self.clock.between(panel, rows, offsets)
        return covariates if instants is None else self._completed(covariates, instants)

    def lacking(self, is_unknown: Mask) -> list[int]:
        """The columns with a feature that the last axis of `is_unknown` marks."""
        pairs = zip(self.columns, self.slices, strict=False)
        return [column for column, own in pairs if is_unknown[..., own].any()]


def _claim(name: str, taken: set[str]) -> str:
    """A safe form of the name that is not yet `taken`. It is added there."""
    name = _UNSAFE.sub("_", name)
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _find_products(covariates: Covariates, names: list[str]) -> list[tuple[int, int]]:
    """The numbers of each interaction's terms, which must have distinct names."""
    repeated = [name for number, name in enumerate(names) if name in names[:number]]
    if repeated:
        raise ValueError(
            f"Two terms of passthrough are named {repeated[0]!r}. Ask for each once, "
            "and rename a column that has the name of a term."
        )
    # A column may be given by its position, here as in `columns`.
    numbers = {str(key): number for number, key in enumerate(column_keys(covariates))}
    numbers |= {name: number for number, name in enumerate(names)}
    products: list[tuple[int, int]] = []
    for pair in as_list(covariates.interactions):
        found = [numbers.get(str(term), -1) for term in as_list(pair)]
        if len(found) != 2 or min(found) < 0:
            raise ValueError(
                "interactions must be a list of pairs of terms, such as "
                f"[('temperature', '1D')]; got {pair!r} in it. The terms are {names}."
            )
        if any(sorted(found) == sorted(earlier) for earlier in products):
            raise ValueError(f"interactions has the pair {pair!r} twice. Keep one.")
        products.append((found[0], found[1]))
    return products
