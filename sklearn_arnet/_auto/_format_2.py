"""Reading an `AutoForecaster` of stored format 2, in which each series had an ensemble.

It works on the plain dicts of a pickle, as the classes of that format are gone.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._ensemble._combination import Combination
from .._ensemble._model import Ensemble, Member
from .._forecasting._local import Revisable
from .._forecasting._series_model import SeriesModel
from .._forecasting.history._model import SeriesModels, TransformedModel
from .._forecasting.history._record import SeriesRecord
from .._forecasting.intervals._predicted_bands import PredictedBands
from .._forecasting.transforms._transforms import Chain
from .._utils._state import TAG_KEY, decode
from ._format_2_cleaning import StepFollower
from ._model import AutoModel

_RENAMED_FIELDS = {
    "auto direct": {"summaries": "features"},
    "auto analogues": {"reach": "n_searched"},
}


def migrate_auto(state: Any) -> Any:
    """Convert the model wherever it stands. A calibration holds a second one."""
    if type(state) is not dict:
        return state
    if state.get(TAG_KEY) == "auto ensembles":
        return _convert(state)
    return {key: migrate_auto(value) for key, value in state.items()}


def _convert(old: dict[str, Any]) -> AutoModel:
    n_targets, horizon = len(old["targets"]), 1
    combinations: list[Combination | None] = [None] * (len(old["models"]) * n_targets)
    slots: dict[str, dict[int, SeriesModel | None]] = {}
    records: list[list[Any]] = [[] for _ in old["models"]]
    for code, own in enumerate(old["models"]):
        for cell, local in enumerate(own, code * n_targets):
            settled = local["settled"]
            committee = settled["committee"]
            models = [m for each in committee["members"] for m in _models(*each)]
            names = tuple(f"candidate {k + 1}" for k in range(len(models)))
            for name, model in zip(names, models, strict=True):
                slots.setdefault(name, {})[cell] = model
            cleaning, limits, risk, sizes, history, pending = (
                decode(settled[name])
                for name in ("reading", "limits", "risk", "bands", "history", "pending")
            )
            bands, horizon = (
                PredictedBands(risk, sizes, settled["fitted_until"]),
                risk.horizon,
            )
            combinations[cell] = Combination(
                names,
                committee["knots"],
                committee["weights"],
                cleaning.extremes,
                bands,
            )
            memory = max(risk.reach, *(model.reach for model in models)) + bands.review
            record = SeriesRecord.blank(cleaning, limits, memory, horizon)
            is_count = not (history.seen * cleaning.unit % 1 > 0).any()
            record = replace(
                record, history=history, pending=pending, is_count=is_count
            )
            records[code].append(Revisable(record, decode(local["recent"])))
    members = {
        name: Member(SeriesModels(list(own.values())), np.array(list(own)))
        for name, own in slots.items()
    }
    found = old["periods"], old["leaderboard"]
    ensemble = Ensemble(members, combinations)
    return AutoModel(records, old["targets"], ensemble, horizon, *found, is_named=False)


def _models(lens: dict[str, Any], rules: list[dict[str, Any]]) -> list[SeriesModel]:
    """The models that shared one transform, each with that transform."""
    steps = (decode(lens[name]) for name in ("scale", "events", "effect"))
    chain, models = Chain(tuple(filter(None, steps))), []
    for rule in rules:
        renamed = _RENAMED_FIELDS.get(rule[TAG_KEY], {})
        models.append(decode({renamed.get(k, k): v for k, v in rule.items()}))
    if (levels := decode(lens["levels"])) is not None:
        window = max(model.reach for model in models) + levels.width
        models = [StepFollower(levels, model, window) for model in models]
    return [TransformedModel(chain, model) for model in models]
