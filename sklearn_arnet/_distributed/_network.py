"""One network for all blocks, trained on a sample of the histories in each of them."""

from typing import NamedTuple, Self

import numpy as np

from .._auto._candidates import read_candidates
from .._auto._forecaster import AutoForecaster, use_candidate
from .._ensemble._model import CandidateError
from .._ensemble._search import validations
from .._features._reader import Reader
from .._forecasting._base import BaseForecaster
from .._forecasting._model import Model
from .._forecasting.history._imputation import ImputedHistory
from .._forecasting.history._training import CleanedPanel
from .._forecasting.inputs._arguments import read_periods
from .._forecasting.seasons._task import Task
from .._models.arnet._candidate import NetworkCandidate, first, settled
from .._models.arnet._forecaster import ARNetForecaster, settings_of, with_network
from .._models.arnet._model import Network
from .._models.arnet._training import train
from .._tables._panel import Panel

# Training draws about a million rows, so more values than this would go unread.
MOST_VALUES = 4_000_000
# A block with too many gives the ends of some series. Those are this long at least,
# which is a few times what the network reads.
_FEWEST_STEPS, _FEWEST_CYCLES = 10_000, 8


class Drawn(NamedTuple):
    """Some histories of one block, and the same up to the start of their validation."""

    histories: list[ImputedHistory]
    early: list[ImputedHistory]
    task: Task

    @classmethod
    def of(
        cls, forecaster: BaseForecaster, panel: Panel, reader: Reader, n_blocks: int
    ) -> Self:
        data = _cleaned(forecaster, panel, reader).data
        early = dict(zip(data.codes, data.histories, strict=True))
        if isinstance(forecaster, AutoForecaster):
            for group in validations(data, read_candidates(forecaster.candidates, {})):
                early |= zip(group.data.codes, group.early().histories, strict=True)
        room = MOST_VALUES // n_blocks
        n_steps = max(
            room // len(early), _FEWEST_STEPS, _FEWEST_CYCLES * data.task.longest
        )
        order = np.random.default_rng(data.task.seed).permutation(len(early))
        sizes = np.array([min(len(data.histories[k].y), n_steps) for k in order])
        chosen = np.sort(order[sizes.cumsum() - sizes <= room])
        return cls(
            [data.histories[k].last(n_steps) for k in chosen],
            [early[data.codes[k]].last(n_steps) for k in chosen],
            data.task,
        )


class SharedNetwork(NamedTuple):
    """The network of an `ARNetForecaster`, or the candidate of an `AutoForecaster`."""

    trained: Network | NetworkCandidate | None

    @classmethod
    def train(cls, forecaster: BaseForecaster, *drawn: Drawn | None) -> Self:
        if not (parts := list(filter(None, drawn))):
            return cls(None)
        histories = [each for part in parts for each in part.histories]
        task = parts[0].task
        if isinstance(forecaster, ARNetForecaster):
            return cls(train(histories, task, settings_of(forecaster)))
        candidate = _candidate(forecaster)
        if candidate is None or not candidate.suits(histories):
            return cls(None)
        try:
            early = first([each for part in parts for each in part.early], task)
            networks = early, settled(histories, task, early)
        except CandidateError as error:
            return cls(NetworkCandidate(trained=str(error)))
        return cls(NetworkCandidate(trained=networks))

    def give(self, blank: BaseForecaster, panel: Panel, reader: Reader) -> Model | None:
        """A block's whole model, or else None once `blank` has it as a candidate."""
        if isinstance(self.trained, Network):
            return with_network(_cleaned(blank, panel, reader), self.trained)
        if self.trained is not None:
            assert isinstance(blank, AutoForecaster)
            use_candidate(blank, "network", self.trained)
        return None


def has_network(forecaster: BaseForecaster) -> bool:
    return isinstance(forecaster, ARNetForecaster) or _candidate(forecaster) is not None


def _candidate(forecaster: BaseForecaster) -> NetworkCandidate | None:
    if not isinstance(forecaster, AutoForecaster):
        return None
    found = read_candidates(forecaster.candidates, {}).get("network")
    return found if isinstance(found, NetworkCandidate) else None


def _cleaned(forecaster: BaseForecaster, panel: Panel, reader: Reader) -> CleanedPanel:
    given = forecaster.get_params(deep=False)
    periods = read_periods(given["periods"])
    return CleanedPanel.of(
        panel, reader, given["horizon"], periods, given["random_state"]
    )
