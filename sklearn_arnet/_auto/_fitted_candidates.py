"""The members of a fitted `AutoForecaster`, each as a forecaster of its own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._ensemble._model import Ensemble, Member
from .._ensemble._search import alone
from .._features._reader import Reader
from .._forecasting._base import BaseForecaster
from .._forecasting._parts import install, with_series
from .._forecasting._predictor import Predictor
from .._forecasting.history._record import WithHistory
from .._forecasting.history._training import TrainingData
from .._forecasting.inputs._arguments import read_limits
from .._forecasting.seasons._task import Task
from .._models._naive import CleanedNaiveForecaster
from .._models.arnet._forecaster import ARNetForecaster, ARNetModel
from .._models.arnet._model import NetworkModel
from .._tables._ids import match_ids
from .._utils._by_series import recoded, take_series
from .._utils._types import Ints
from ._defaults import default_candidates
from ._model import AutoModel
from ._outside import OutsideModel


class FittedCandidates(Mapping[str, Any]):
    """Builds a forecaster when it is asked for, as its bands take a while to learn.

    `arguments` are those that a built-in candidate needs to be fitted alone.
    """

    def __init__(
        self, reader: Reader, model: AutoModel, arguments: dict[str, Any]
    ) -> None:
        assert isinstance(model.model, Ensemble)
        self._reader, self._model, self._ensemble = reader, model, model.model
        self._arguments, self._built = arguments, dict[str, Any]()

    def __iter__(self) -> Iterator[str]:
        return (name for name, own in self._ensemble.has_weight.items() if own.any())

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __repr__(self) -> str:
        return f"<fitted candidates {list(self)}>"

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(f"{name!r} is not among those with weight: {list(self)}")
        if name not in self._built:
            self._built[name] = self._build(name)
        return self._built[name]

    def _build(self, name: str) -> Any:
        member, reader = self._ensemble.members[name], self._reader
        has_weight = self._ensemble.has_weight[name].reshape(-1, len(reader.targets))
        series, targets = (np.flatnonzero(has_weight.any(axis)) for axis in (1, 0))
        if isinstance(member.model, OutsideModel):
            return _of_series(member.model.copy(), reader, series)
        is_network = isinstance(member.model, NetworkModel)
        blank: Any = ARNetForecaster(1) if is_network else default_candidates()[name]
        known = blank.get_params().keys() & self._arguments.keys()
        forecaster = blank.set_params(**{key: self._arguments[key] for key in known})
        reader = take_series(reader, series)
        if len(targets) < len(reader.targets):
            reader = replace(reader, targets=[reader.targets[k] for k in targets])
            forecaster.target = reader.target_keys
        model = self._alone(member, series, targets, reader.targets)
        limits = read_limits(forecaster.limits)
        install(forecaster, reader, Predictor(model, reader.targets, None, limits), {})
        return forecaster

    def _alone(
        self, member: Member, series: Ints, targets: Ints, rows: list[int]
    ) -> WithHistory:
        """The member's model of these targets of these series, with their history."""
        model = self._model
        records = [[model.models[code][k] for k in targets] for code in series]
        cells = (series[:, None] * len(model.targets) + targets).ravel()
        if isinstance(member.model, NetworkModel):
            alike = NetworkModel.of(member.model.network, len(cells))
            return ARNetModel(records, rows, alike, model.horizon, model.periods)
        current = [record.current for each in records for record in each]
        data = TrainingData(
            np.arange(len(cells)),
            [record.present.history for record in current],
            [record.cleaning for record in current],
            Task(model.horizon, model.periods, None, 0),
        )
        shape = len(series), len(targets)
        ensemble = alone(_of_cells(member, cells, data), data, shape)
        return WithHistory(records, rows, ensemble, model.horizon)


def _of_cells(member: Member, cells: Ints, data: TrainingData) -> Member:
    """Its models of these cells, and the seasonal naive one where it has none.

    That happens to a target that it does not suit, in a series whose others it does.
    """
    codes = recoded(member.codes, cells)
    codes[member.model.unfitted] = -1
    own = member.renumbered(codes)
    assert own is not None
    if len(own.codes) == len(cells):
        return own
    naive = Member(CleanedNaiveForecaster().fit_histories(data), data.codes)
    rest = naive.renumbered(np.where(np.isin(data.codes, codes), -1, data.codes))
    return Member.join([part for part in (own, rest) if part])


def _of_series(forecaster: Any, reader: Reader, series: Ints) -> Any:
    """One of ours for these series alone. Any other object stays whole."""
    if not isinstance(forecaster, BaseForecaster) or reader.schema.ids is None:
        return forecaster
    codes = match_ids(reader.schema.ids[series], forecaster.series_)
    return with_series(forecaster, codes)
