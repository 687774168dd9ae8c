"""Between the user's table and the one evenly spaced series that ETS takes."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._features._continuation import continue_record
from .._features._grid import Grid
from .._features._ledger import Ledger
from .._features._record import Record, find_keys
from .._features._table import Table
from .._utils._memory import check_memory
from .._utils._types import Floats, Ints


def open_series(X: Any, time: Any, freq: Any) -> tuple[Ledger, Record]:
    """Read a record that holds one series, and perhaps its time."""
    table = Table(X)
    keys = find_keys(table, None, time)
    observed = [column for column in range(table.n_columns) if column not in keys]
    if len(observed) != 1:
        raise ValueError(
            f"ExponentialSmoothing takes one series, but X has {len(observed)} columns "
            "beside its time. Pass a single column, and name a column of time stamps "
            "as `time`."
        )
    return Ledger.open(table, keys, observed, freq, time_is_named=time is not None)


def on_steps(record: Record, n_skipped: int = 0) -> tuple[Floats, Ints]:
    """One value for each step, NaN where there is no row, and the step of each row."""
    steps = n_skipped + record.steps()
    check_memory(
        16 * float(steps[-1]),
        f"A series of {steps[-1] + 1:,} steps, counting its absent time stamps,",
        "Drop the rows before its longest gap, or count rows with freq=None.",
    )
    y = np.full(steps[-1] + 1, np.nan)
    y[steps] = record.values[0]
    return y, steps


def write_future(ledger: Ledger, values: Floats) -> Any:
    """The values of the next steps, in the record's own kind."""
    return continue_record(ledger, ledger.observed, values[None, :, None])


def write_past(ledger: Ledger, values: Floats, steps: Ints) -> Any:
    """The values of the rows already seen, at these steps from the first."""
    n_steps = steps[-1:] + 1
    first, _, stride = ledger.row_labels
    earlier = replace(ledger, row_labels=np.array([first, first - stride, stride]))
    if ledger.grid is not None and ledger.last_ticks is not None:
        ticks = Grid(**ledger.grid).advance(ledger.last_ticks, -n_steps)
        earlier = replace(earlier, last_ticks=ticks)
    spread = np.full(n_steps, np.nan)
    spread[steps] = values
    written = write_future(earlier, spread)
    return written if len(steps) == len(spread) else Table(written).take(steps)
