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
    """A delayed call. Its warnings are dropped, because a later `run` repeats them."""
    return _delay(_quietly, function, inputs)


def shared(value: Any) -> Task:
    """Wrap a value for many tasks, so that Dask stores it once and does not walk it."""
    import dask

    return dask.delayed(value, traverse=False, pure=False)


def reduce_in_tree(merge: Callable[..., Any], tasks: Sequence[Task]) -> Task:
    """Merge results in a fixed order, so that rounding is the same on any cluster."""
    while len(tasks) > 1:
        starts = range(0, len(tasks), _FAN_IN)
        tasks = [task(merge, *tasks[start : start + _FAN_IN]) for start in starts]
    return tasks[0]


def compute(*tasks: Task) -> list[Any]:
    import dask

    return list(dask.compute(*tasks))


def run(function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> list[Any]:
    """Call a function on each tuple of inputs, and repeat its warnings here."""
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
