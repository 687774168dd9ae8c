"""From candidates to their ensemble: validate each, refit it, and weigh them all."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._forecasting.history._model import HistoryModel
from .._forecasting.history._training import CleanedPanel, TrainingData
from .._forecasting.seasons._task import Task
from .._utils._by_series import take_series
from .._utils._fitting import collect_warnings, warn_caller
from .._utils._types import Floats, Mask
from .._utils.runtime._parallel import map_tasks, progress_bar
from .._utils.runtime._threads import one_blas_pool
from ._combination import Combination
from ._leaderboard import Scores, leaderboard
from ._learning import Trial, learn_combinations
from ._model import CandidateError, Ensemble, Member, pass_on
from ._quantiles import QuantileModel
from ._screening import is_screened, sample_of, useful
from ._validation import Validation

# A user who lists this few candidates means each of them to be tried.
_FEWEST_TO_SCREEN = 8


class Candidate(ABC):
    """What the search asks of a forecaster.

    Attributes
    ----------
    is_favoured : bool
        Whether it wins near ties. That suits a fit whose training rows cover situations
        that the few validation origins may miss.
    spans_panel : bool
        Whether it is fitted to all series at once, and not to one group at a time.
    """

    is_favoured: ClassVar[bool] = False
    spans_panel: ClassVar[bool] = False

    @abstractmethod
    def fit_histories(self, data: TrainingData) -> HistoryModel:
        """A model of these series. Those that it does not suit are `unfitted`."""

    def refit_histories(self, data: TrainingData, early: HistoryModel) -> HistoryModel:
        """The final model, which may start from the one that was validated."""
        return self.fit_histories(data)

    def when_named(self) -> Self:
        """The candidate as it runs when a user has asked for it by name."""
        return self

    @property
    def shared_work(self) -> Hashable:
        """Candidates for which this is equal are fitted in turn, to the same data."""
        return id(self)

    def is_redundant(self, data: TrainingData) -> bool:
        """Whether it would only repeat other candidates on these series."""
        return False

    def origin_period(self, task: Task, n_covariates: int) -> int:
        """It forecasts only a multiple of this many steps after its training data."""
        return 1


class _Outcome(NamedTuple):
    """A candidate's final model and validation forecasts, or else why it failed."""

    member: Member | None
    paths: dict[int, Floats]
    warnings: list[tuple[str, type[Warning]]]
    failure: str = ""
    offsets: dict[int, Floats] | None = None


class _Work(NamedTuple):
    """Candidates that share their work on some series. A sample needs no final fit."""

    validation: Validation
    batch: dict[str, Candidate]
    is_sample: bool = False


def search(
    panel: CleanedPanel,
    candidates: Mapping[str, Candidate],
    n_jobs: int | None = None,
    verbose: Any = False,
) -> tuple[Ensemble, np.ndarray]:
    """The ensemble of the candidates that earn weight, and the leaderboard of all."""
    groups = validations(panel.data, candidates)
    whole, sample = Validation.of_all(panel.data, groups), sample_of(groups)
    local = {name: own for name, own in candidates.items() if not own.spans_panel}
    spanning = {name: own for name, own in candidates.items() if own.spans_panel}
    outcomes: dict[str, list[_Outcome]] = {name: [] for name in candidates}
    with progress_bar(0, "fit", verbose) as bar:

        def run(work: list[_Work], into: dict[str, list[_Outcome]]) -> None:
            bar.total += len(work)
            for batch in map_tasks(_try_batch, work, len(work), n_jobs):
                for name, outcome in batch.items():
                    into[name].append(outcome)
                bar.update()

        work, kept = _plan([whole], spanning), local
        if sample and len(local) > _FEWEST_TO_SCREEN:
            run(work, outcomes)
            tried = {name: list(own) for name, own in outcomes.items()}
            run(_plan(sample, local, is_sample=True), tried)
            names = useful(sample, _trials(tried, candidates))
            # The first candidate is the plainest, and suits any series.
            names.add(next(iter(local)))
            work, kept = [], {name: own for name, own in local.items() if name in names}
        for group in groups:
            work += _plan([group], kept if is_screened(group) else local)
        run(work, outcomes)
    outcomes = _without_failures(outcomes)
    members = {
        name: Member.join([each.member for each in own if each.member])
        for name, own in outcomes.items()
    }
    trials = _trials(outcomes, candidates)
    return _weighed(members, trials, groups, (panel.n_series, len(panel.targets)))


def validations(
    data: TrainingData, candidates: Mapping[str, Candidate]
) -> list[Validation]:
    """The groups of like series, with origins that suit all the candidates."""
    n_covariates = data.histories[0].covariates.shape[1]
    return [
        Validation.of(
            group,
            max(c.origin_period(group.task, n_covariates) for c in candidates.values()),
        )
        for group in data.groups()
    ]


def alone(member: Member, data: TrainingData, shape: tuple[int, int]) -> Ensemble:
    """One fitted model, with bands from its errors on the last of its training data."""
    groups = [Validation.of(group) for group in data.groups()]
    paths: dict[int, Floats] = {}
    for group in groups:
        codes = member.codes.searchsorted(group.data.codes)
        paths |= group.forecasts(take_series(member.model, codes))
    return _weighed({"": member}, {"": Trial(paths, _fitted(member))}, groups, shape)[0]


def _plan(
    groups: list[Validation], candidates: dict[str, Candidate], is_sample: bool = False
) -> list[_Work]:
    batches: dict[Hashable, dict[str, Candidate]] = {}
    for name, candidate in candidates.items():
        batches.setdefault(candidate.shared_work, {})[name] = candidate
    return [
        _Work(own, batch, is_sample) for own in groups for batch in batches.values()
    ]


def _try_batch(work: _Work) -> dict[str, _Outcome]:
    validation, batch, is_sample = work
    batch = {n: c for n, c in batch.items() if not c.is_redundant(validation.data)}
    outcomes = {}
    with one_blas_pool(0):
        data = validation.early()
        for name, candidate in batch.items():
            try:
                # The final fit gives the same warnings, about the rows that count.
                with collect_warnings():
                    outcomes[name] = _validate(
                        candidate.fit_histories(data), validation
                    )
            except CandidateError as error:
                failure = f"on the rows before the validation. {error}"
                outcomes[name] = _Outcome(None, {}, [], failure)
        data = validation.final()
        for name, early in outcomes.items():
            if is_sample or early.member is None:
                continue
            try:
                with collect_warnings() as warnings:
                    model = batch[name].refit_histories(data, early.member.model)
                member = Member(model, data.codes)
                outcomes[name] = early._replace(member=member, warnings=warnings)
            except CandidateError as error:
                outcomes[name] = _Outcome(None, {}, [], f"on the whole table. {error}")
    return outcomes


def _validate(model: HistoryModel, validation: Validation) -> _Outcome:
    member = Member(model, validation.data.codes)
    if not isinstance(model, QuantileModel):
        return _Outcome(member, validation.forecasts(model), [])
    made = validation.quantiles(model).items()
    offsets = {code: own[..., 1:] - own[..., :1] for code, own in made}
    return _Outcome(member, {code: own[..., 0] for code, own in made}, [], "", offsets)


def _trials(
    outcomes: dict[str, list[_Outcome]], candidates: Mapping[str, Candidate]
) -> dict[str, Trial]:
    return {
        name: Trial(
            {code: made for each in own for code, made in each.paths.items()},
            {code for each in own if each.member for code in _fitted(each.member)},
            candidates[name].is_favoured,
            {c: made for each in own for c, made in (each.offsets or {}).items()},
        )
        for name, own in outcomes.items()
    }


def _without_failures(outcomes: dict[str, list[_Outcome]]) -> dict[str, list[_Outcome]]:
    """Pass on the candidates' warnings, and say which failed."""
    failures = {
        name: f"The candidate {name!r} failed {each.failure}"
        for name, own in outcomes.items()
        for each in own
        if each.failure
    }
    kept = {name: own for name, own in outcomes.items() if own and name not in failures}
    if failures and not kept:
        raise ValueError("No candidate is left. " + " ".join(failures.values()))
    for failure in failures.values():
        warn_caller(f"{failure} It is dropped.", UserWarning)
    for name, own in kept.items():
        pass_on(name, [warning for each in own for warning in each.warnings])
    return kept


def _fitted(member: Member) -> set[int]:
    return set(np.delete(member.codes, member.model.unfitted).tolist())


def _weighed(
    members: dict[str, Member],
    trials: dict[str, Trial],
    groups: list[Validation],
    shape: tuple[int, int],
) -> tuple[Ensemble, np.ndarray]:
    """`shape` has the numbers of series and of targets in the table."""
    combinations: list[Combination | None] = [None] * (shape[0] * shape[1])
    scores: dict[int, Scores] = {}
    for group in groups:
        for code, combination, own in learn_combinations(group, trials):
            combinations[code], scores[code] = combination, own
    whole = Ensemble(members, combinations)
    if len(np.unique(whole.unfitted // shape[1])) == shape[0]:
        raise ValueError(
            "No candidate suits this data: each needs more steps, several series or "
            "covariates. Use AutoForecaster with 'default' among its candidates."
        )
    kept = {}
    for name, member in members.items():
        is_kept = _rectangle(whole.has_weight[name].reshape(shape))[member.codes]
        if taken := member.renumbered(np.where(is_kept, member.codes, -1)):
            kept[name] = taken
    board = leaderboard([scores[code] for code in sorted(scores)])
    return Ensemble(kept, combinations), board


def _rectangle(is_needed: Mask) -> Mask:
    """Each needed target of each needed series, as a forecaster of its own has them."""
    return np.outer(is_needed.any(axis=1), is_needed.any(axis=0)).ravel()
