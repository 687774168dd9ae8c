"""Saying which series of a panel get the naive forecast in place of the model's."""

from typing import Any

import numpy as np

from ..._utils._fitting import warn_caller
from ..._utils._segments import list_series
from .._model import Origins
from .._predictor import Predictor


def warn_of_unfitted(predictor: Predictor, ids: Any) -> None:
    if predictor.last_values is None or ids is None:
        return
    empty = np.flatnonzero(predictor.last_values.is_younger(1))
    if len(codes := np.union1d(predictor.model.unfitted, empty)):
        warn_caller(
            f"{len(codes)} of the {len(ids)} series are too short, constant or empty "
            f"to be fitted: {list_series(ids, codes)}. Each is forecast at its last "
            "value, with the intervals of a random walk, until update brings it values "
            "enough. A smaller model needs fewer.",
            UserWarning,
        )


def warn_of_young(predictor: Predictor, ids: Any, origins: Origins) -> None:
    last, warmup = predictor.last_values, predictor.model.warmup
    if last is None or ids is None:
        return
    # Only a series that is young at its cutoff can be so at a later origin.
    origins = origins.take(np.flatnonzero(last.is_younger(warmup)[origins.codes]))
    last = predictor.last_values_at(origins)
    assert last is not None
    is_young = last.is_younger(warmup) & ~last.is_younger(1)
    if len(young := np.setdiff1d(origins.codes[is_young], predictor.model.unfitted)):
        warn_caller(
            f"The series {list_series(ids, young)} have fewer than the {warmup} steps "
            "that the differences need. Until then each is forecast at its last value, "
            "with the intervals of a random walk. Pass earlier rows if there are any.",
            UserWarning,
        )
