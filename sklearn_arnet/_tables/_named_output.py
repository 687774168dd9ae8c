"""Results other than the targets themselves, with the ids and time of a forecast."""

import datetime as dt
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._time._writing import stamps_as_array
from .._time._zones import as_tzinfo
from .._utils._types import Floats
from ._output import write_future
from ._schema import Schema


def write_named(
    schema: Schema, columns: list[int], names: list[str], values: Floats
) -> Any:
    """The ids and time that `write_future` gives, and then a column for each name.

    `values` has shape (n_series, horizon, len(columns), -1), and `names` runs over its
    last two axes. An array has no names: it gains that last axis instead.
    """
    if schema.library == "numpy" and not schema.key_columns:
        return values.reshape(*write_future(schema, columns, values[..., 0]).shape, -1)
    if schema.library == "numpy":
        parts = np.moveaxis(values, -1, 0)
        return np.stack(
            [write_future(schema, columns, part) for part in parts], axis=-1
        )
    written = write_future(schema, columns, values[..., 0])
    values = values.reshape(-1, len(names))
    targets = [schema.names[column] for column in columns]
    if schema.library == "pandas":
        import pandas as pd

        keys = (
            written.to_frame()[[]]
            if schema.is_vector
            else written.drop(columns=targets)
        )
        keys = keys.set_axis(keys.columns.to_flat_index(), axis=1)
        named = pd.DataFrame(values, keys.index, names, copy=False)
        return pd.concat([keys, named], axis=1)
    keys = {}
    if not schema.is_vector:
        keys = nw.from_native(written).drop(targets).to_dict(as_series=True)
    library: Any = schema.library
    for name, column in zip(names, values.T.copy(), strict=True):
        keys[name] = nw.new_series(name, column, backend=library)
    return nw.from_dict(keys, backend=library).to_native()


def quantile_names(targets: list[Any], probabilities: Floats) -> list[str]:
    return [f"{name}_q{p:.12g}" for name in targets for p in probabilities.tolist()]


def _with_zone(stamps: Any, zone: str) -> Any:
    """Stamps as datetimes in their zone, to be comparable with the user's column."""
    in_utc = (each.replace(tzinfo=dt.UTC) for each in stamps.astype("M8[us]").tolist())
    return np.array([each.astimezone(as_tzinfo(zone)) for each in in_utc])


def write_stamps(schema: Schema, ticks: Any) -> Any:
    """Stamps that are comparable with the user's own."""
    assert schema.stamp_type is not None
    stamps = stamps_as_array(ticks, schema.stamp_type, schema.library)
    if schema.library != "pandas" and schema.stamp_type.zone:
        return _with_zone(stamps, schema.stamp_type.zone)
    return stamps


def write_cutoffs(schema: Schema) -> Any:
    """The last time seen of one series, or of each. Without stamps it is a position."""
    if schema.cutoffs is not None and schema.stamp_type is not None:
        cutoffs = write_stamps(schema, schema.cutoffs)
    elif schema.ids is None:
        cutoffs = schema.row_labels[1:2]
    else:
        cutoffs = None if schema.n_steps is None else schema.n_steps - 1
    if cutoffs is None or schema.library != "pandas":
        return cutoffs if schema.ids is not None or cutoffs is None else cutoffs[0]
    import pandas as pd

    if schema.ids is None:
        return pd.Index(cutoffs)[0]
    names = [schema.name(key) for key in schema.keys.ids]
    return pd.Series(
        cutoffs, pd.Index(schema.ids.tolist()).set_names(names), name="cutoff"
    )
