"""The table of the places where a forecaster overrules its data."""

from typing import Any

import numpy as np

from ..._features._reader import Reader
from ..._tables._named_output import write_stamps
from ..._utils._types import Ints
from ._record import WithHistory


def overruled(reader: Reader, model: WithHistory) -> np.ndarray:
    """A structured array with a row for each jump, and each run that is left out."""
    places, reasons, changes = [], [], []
    for code, own in enumerate(model.models):
        for target, record in enumerate(each.current for each in own):
            findings = record.present.history.findings
            last = record.n_seen - 1
            for shock in sorted([*findings.blanks, *findings.shocks]):
                if shock.reason:
                    places.append((code, target, shock.start, shock.stop - 1, last))
                    reasons.append(shock.reason)
                    factor, offset = shock.change
                    changes.append((factor, offset * record.cleaning.unit))
    codes, targets, firsts, lasts, ends = np.array(places, np.intp).reshape(-1, 5).T
    factors, offsets = np.reshape(changes, (-1, 2)).T
    ids = reader.schema.ids
    columns = {
        **({} if ids is None else {"series": ids[codes].astype(object)}),
        "target": np.fromiter(reader.target_names, object)[targets],
        "start": _times(reader, codes, firsts, ends),
        "end": _times(reader, codes, lasts, ends),
        "reason": np.array(reasons, dtype=object),
        "factor": factors,
        "offset": offsets,
    }
    table = np.empty(len(codes), [(name, own.dtype) for name, own in columns.items()])
    for name, own in columns.items():
        table[name] = own
    return table


def _times(reader: Reader, codes: Ints, steps: Ints, ends: Ints) -> Any:
    """The stamps of these steps, whose series end at `ends`, or else the steps."""
    schema = reader.schema
    if schema.grid is None or schema.cutoffs is None:
        return steps
    ticks = schema.cutoffs[codes]
    ticks = schema.grid.advance(ticks, steps - ends) if len(codes) else ticks
    return np.asarray(write_stamps(schema, ticks))
