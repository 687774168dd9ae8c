"""What a call asks to have forecast, and the form of its answer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._features._reader import Reader
from ..._tables._named_output import write_named
from ..._tables._output import write_future
from ..._tables._schema import Schema
from ..._utils._types import Floats
from .._model import Origins


@dataclass(frozen=True)
class Request:
    """One origin at the cutoff of each series that is asked for.

    The origins keep the codes that the series have in the whole fitted state.
    """

    origins: Origins
    reader: Reader

    def write(self, values: Floats) -> Any:
        """As `forecast` returns them, from shape (n_origins, horizon, n_targets)."""
        return write_future(self._schema, self.reader.target_columns, values)

    def write_named(self, names: list[str], values: Floats) -> Any:
        """As `forecast_quantiles` does, from values that have one more axis."""
        return write_named(self._schema, self.reader.target_columns, names, values)

    @cached_property
    def _schema(self) -> Schema:
        schema, codes = self.reader.schema, self.origins.codes
        is_whole = np.array_equal(codes, np.arange(schema.n_series))
        return schema if is_whole else schema.take_series(codes)
