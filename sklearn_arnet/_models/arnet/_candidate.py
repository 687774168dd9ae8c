"""The network as a candidate of `AutoForecaster`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from ..._ensemble._model import CandidateError
from ..._ensemble._search import Candidate
from ..._forecasting.history._imputation import ImputedHistory
from ..._forecasting.history._model import HistoryModel
from ..._forecasting.history._training import TrainingData
from ..._forecasting.seasons._task import Task
from ..._utils.runtime._jax import ForkedProcessError
from ._model import Network, NetworkModel
from ._training import Settings, train

# With fewer values or series it seldom earns weight, and loading and compiling JAX
# would take several times as long as all the other candidates.
_FEWEST_VALUES, _FEWEST_SERIES = 10_000, 5


@dataclass(frozen=True)
class NetworkCandidate(Candidate):
    """One network for the whole panel.

    Attributes
    ----------
    is_optional : bool
        Whether it stays out of a table that is too small for it.
    trained : (Network, Network), str or None
        For a block of a larger panel: that panel's networks, from before the
        validation and from all rows, or else why they could not be trained.
    """

    spans_panel: ClassVar = True

    is_optional: bool = True
    trained: tuple[Network, Network] | str | None = None

    def when_named(self) -> Self:
        return replace(self, is_optional=False)

    def is_redundant(self, data: TrainingData) -> bool:
        return self.trained is None and not self.suits(data.histories)

    def suits(self, histories: Sequence[ImputedHistory]) -> bool:
        if not self.is_optional:
            return True
        n_values = sum(int(each.is_observed.sum()) for each in histories)
        return n_values >= _FEWEST_VALUES and len(histories) >= _FEWEST_SERIES

    def fit_histories(self, data: TrainingData) -> NetworkModel:
        if isinstance(self.trained, str):
            raise CandidateError(self.trained)
        network = self.trained[0] if self.trained else first(data.histories, data.task)
        return NetworkModel.of(network, len(data.codes))

    def refit_histories(self, data: TrainingData, early: HistoryModel) -> NetworkModel:
        assert isinstance(early, NetworkModel)
        if isinstance(self.trained, tuple):
            return NetworkModel.of(self.trained[1], len(data.codes))
        network = settled(data.histories, data.task, early.network)
        return NetworkModel.of(network, len(data.codes))


def first(histories: Sequence[ImputedHistory], task: Task) -> Network:
    with _failing_as_candidate():
        return train(histories, task, Settings())


def settled(histories: Sequence[ImputedHistory], task: Task, early: Network) -> Network:
    """Going on from the validated network takes a third of the time of a new one."""
    with _failing_as_candidate():
        return train(histories, task, Settings(), early, searches=False)


@contextmanager
def _failing_as_candidate() -> Iterator[None]:
    try:
        yield
    except (ForkedProcessError, ImportError) as error:
        raise CandidateError(f"JAX cannot run. {error}") from error
