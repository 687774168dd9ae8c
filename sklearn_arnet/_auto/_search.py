"""From series to their ensembles: group them, try every candidate, and weigh them."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from .._ensemble._learning import Conclusion, conclude
from .._ensemble._validation import Group, try_view
from .._features._running import mean_change
from .._forecasting._local import Series
from .._forecasting.history._cleaning import Cleaning
from .._forecasting.history._imputation import ImputedHistory
from .._forecasting.seasons._task import Task
from .._utils._parallel import map_tasks, progress_bar
from .._utils._types import Floats, Ints

LARGEST_GROUP = 100
_LENGTH_RATIO = 3
_MOST_STEPS = 60_000


def search(
    series: list[Series], task: Task, n_jobs: int | None, verbose: Any
) -> list[Conclusion]:
    """Each series needs at least one value."""
    readings, histories = zip(*(_read(each, task) for each in series), strict=True)
    members = list(_group(histories, task))
    groups = [Group.of([histories[i] for i in own], task) for own in members]
    work = [(group, view) for group in groups for view in range(len(group.views))]
    outcomes: dict[int, Conclusion] = {}
    trials = map_tasks(try_view, work, len(work), n_jobs)
    with progress_bar(len(work), "fit", verbose) as bar:
        for own, group in zip(members, groups, strict=True):
            by_view = []
            for each in islice(trials, len(group.views)):
                by_view.append(each)
                bar.update()
            by_series = list(zip(*by_view, strict=True))
            found = conclude(group, [readings[i] for i in own], by_series)
            outcomes.update(zip(own.tolist(), found, strict=True))
    return [outcomes[i] for i in range(len(series))]


def _read(series: Series, task: Task) -> tuple[Cleaning, ImputedHistory]:
    reading = Cleaning.of(series, task.periods)
    history = reading.extend(ImputedHistory.blank(series.covariates.shape[1]), series)
    kept = max(_MOST_STEPS, 8 * task.longest)
    observed = np.flatnonzero(history.is_observed)
    first = observed[observed.searchsorted(len(history.y) - kept)]
    return reading, history.between(int(first))


def _group(histories: tuple[ImputedHistory, ...], task: Task) -> Iterator[Ints]:
    """The numbers of series with like lengths and, in a large panel, like roughness."""
    lengths = np.array([each.is_observed.sum() for each in histories])
    order = np.argsort(-lengths, kind="stable")
    while len(order):
        n_alike = np.sum(lengths[order] * _LENGTH_RATIO >= lengths[order[0]])
        alike, order = order[:n_alike], order[n_alike:]
        if len(alike) > LARGEST_GROUP:
            roughness = [_roughness(histories[i].y, task) for i in alike]
            alike = alike[np.argsort(roughness, kind="stable")]
        yield from np.array_split(alike, -(-len(alike) // LARGEST_GROUP))


def _roughness(y: Floats, task: Task) -> float:
    """The size of single steps beside that of the slower swings, seasons aside."""
    period = task.period
    is_seasonal = 1 < period < len(y) / 3
    swings = y[period:] - y[:-period] if is_seasonal else y - y.mean()
    return mean_change(swings, 1) / (np.abs(swings).mean() or 1.0)
