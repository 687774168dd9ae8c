"""Ticks written back as the stamps of NumPy or pandas."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils._arrow import as_arrow
from .._utils._types import Ints
from ._stamps import StampType
from ._zones import as_tzinfo, plain_name


def numpy_stamps(ticks: Ints, stamps: StampType) -> Any:
    if stamps.spelling or not stamps.is_dated:
        return stamps.spell(ticks)
    moments = ticks.view(stamps.tick)
    own = moments.astype("M8[D]" if stamps.kind == "date" else f"M8[{stamps.unit}]")
    return own if (own == moments).all() else moments


def _in_arrow(ticks: Ints, stamps: StampType) -> Any:
    """The stamps in the Arrow type that they came in, or None if they do not fit it."""
    values = as_arrow(numpy_stamps(ticks, stamps), stamps.arrow)
    if values is None or not stamps.zone:
        return values
    import pyarrow as pa

    return values.cast(pa.timestamp(values.type.unit, plain_name(stamps.zone)))


def pandas_stamps(ticks: Ints, stamps: StampType) -> Any:
    import pandas as pd

    if stamps.kind == "period":
        return pd.PeriodIndex.from_ordinals(ticks, freq=stamps.freq)
    if stamps.arrow and (own := _in_arrow(ticks, stamps)) is not None:
        return pd.Index(pd.arrays.ArrowExtensionArray(own))
    if stamps.spelling or stamps.kind == "integer":
        return pd.Index(stamps.spell(ticks))
    index = pd.DatetimeIndex(numpy_stamps(ticks, stamps))
    if stamps.zone:
        has_library = plain_name(stamps.zone) != stamps.zone
        zone = as_tzinfo(stamps.zone) if has_library else stamps.zone
        index = index.tz_localize("UTC").tz_convert(zone)
    # The index gets no freq if pandas rejects it, as for the stamps of several series.
    freq = stamps.offset.native() if stamps.offset else stamps.freq or "infer"
    with suppress(ValueError):
        index = pd.DatetimeIndex(index, freq=freq)
    return index


def stamps_as_array(ticks: Ints, stamps: StampType, library: str) -> Any:
    """Stamps in an array: pandas' own for pandas, else NumPy's, which are in UTC."""
    write = pandas_stamps if library == "pandas" else numpy_stamps
    return np.asarray(write(ticks, replace(stamps, arrow=None)))
