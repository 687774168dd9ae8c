"""Handing work to Dask, which is imported only once one of its tables is met."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

from sklearn import config_context, get_config

from .._utils._fitting import collect_warnings, warn_caller

# A `dask.delayed.Delayed`.
Task: TypeAlias = Any
_FAN_IN = 8


def task(function: Callable[..., Any], *inputs: Any) -> Task:
    """A call whose warnings are dropped, because a later call meets them again."""
    return _delay(_quietly, function, inputs)


def shared(value: Any) -> Task:
    """A value that many tasks take, stored once and never searched for tasks."""
    import dask

    return dask.delayed(value, traverse=False, pure=False)


def reduce_in_tree(merge: Callable[..., Any], tasks: Sequence[Task]) -> Task:
    """The shape of the tree is fixed, so the result does not depend on the workers."""
    while len(tasks) > 1:
        starts = range(0, len(tasks), _FAN_IN)
        tasks = [task(merge, *tasks[start : start + _FAN_IN]) for start in starts]
    return tasks[0]


def compute(*tasks: Task) -> list[Any]:
    import dask

    return list(dask.compute(*tasks))


def run(function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> list[Any]:
    """The result of each call. What they warn of is warned of here."""
    outcomes = compute(*(_delay(_call, function, inputs) for inputs in calls))
    for _, warnings in outcomes:
        for warning in warnings:
            warn_caller(*warning)
    return [result for result, _ in outcomes]


def _delay(caller: Any, function: Any, inputs: Sequence[Any]) -> Task:
    import dask

    name = getattr(function, "func", function).__name__.strip("_")
    call = partial(caller, function, get_config())
    return dask.delayed(call, name=name, pure=False)(*inputs)


def _call(function: Any, config: dict[str, Any], *inputs: Any) -> tuple[Any, list[Any]]:
    with config_context(**config), collect_warnings() as warnings:
        return function(*inputs), warnings


def _quietly(function: Any, config: dict[str, Any], *inputs: Any) -> Any:
    return _call(function, config, *inputs)[0]
