"""Fitting every block, also one that holds no series that can be fitted."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ._blocks import Block, join_blocks
from ._families import first_fittable
from ._recipe import BlockFit
from ._tasks import Task, run, shared, task


class _Attempt(NamedTuple):
    """A result or an error, and the id of a series that has a proper model, if any."""

    result: Any
    error: ValueError | None = None
    example: Any = None


def fit_blocks(
    work: Callable[[Any, Block], tuple[BlockFit, Any]],
    context: Any,
    blocks: list[Task],
    block_of: Callable[[Any], Task],
) -> list[Any]:
    """What `work` makes of each block, beside fitting it.

    A series that is too short or constant is left unfitted only if some other series of
    its panel can be fitted. So a block without such a series is fitted again in the
    company of one, whose block `block_of` finds from its id.
    """
    context = shared(context)
    attempts = run(partial(_attempt, work), [(context, block) for block in blocks])
    examples = [own.example for own in attempts if own.example is not None]
    if all(own.error for own in attempts):
        raise attempts[0].error
    finish = partial(_finish, work)
    if not examples:
        return run(finish, [(context, task(join_blocks, *blocks))])
    results = [own.result for own in attempts]
    if again := [n for n, own in enumerate(attempts) if own.example is None]:
        company = block_of(examples[0])
        calls = [(context, task(join_blocks, blocks[n], company)) for n in again]
        for number, result in zip(again, run(finish, calls), strict=True):
            results[number] = result
    return results


def _finish(work: Any, context: Any, block: Block) -> Any:
    return work(context, block)[1]


def _attempt(work: Any, context: Any, block: Block) -> _Attempt:
    try:
        (reader, panel, predictor, *_), result = work(context, block)
    except ValueError as error:
        return _Attempt(None, error)
    code = first_fittable(predictor.model, panel, reader.targets)
    return _Attempt(result, None, None if code is None else panel.ids[[code]])
