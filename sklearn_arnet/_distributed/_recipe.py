"""What all blocks share in a fit, and the fit of one block."""

from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import clone

from .._features._columns import Roles
from .._features._reader import Reader
from .._forecasting._base import BaseForecaster
from .._forecasting._parts import fit_part
from .._forecasting._predictor import Predictor, transformed
from .._forecasting.transforms._pointwise import Pointwise, complete_powers, own_powers
from .._forecasting.transforms._statistics import Statistics
from .._models.regression._learning import training_origins
from .._models.regression._pooling import Measures, PooledFit, Pooling
from .._tables._ids import match_ids
from .._tables._panel import Panel
from .._utils._types import Floats, Ints
from ._blocks import Block
from ._families import is_pooled, settle_choices
from ._join import arrange, in_final_order, join
from ._network import Drawn, SharedNetwork, has_network
from ._origins import OriginSample, count_by_series
from ._reading import BlockReader, Term, fit_terms
from ._tasks import Task, compute, reduce_in_tree, run, shared, task


class BlockFit(NamedTuple):
    """The fit of one block, while it is still on its worker."""

    reader: Reader
    panel: Panel
    predictor: Predictor
    attributes: dict[str, Any]
    tally: Floats | None


class _BlockSeries(NamedTuple):
    """What the pass for the moments also learns of the series of one block."""

    ids: Any
    statistics: Statistics
    n_origins: Ints
    is_shuffled: bool


class _Measured(NamedTuple):
    """The merged moments of some blocks, and the series of each."""

    measures: Measures
    series: list[_BlockSeries]


@dataclass(frozen=True)
class _Pooled:
    """The one regression of all series, and the statistics of each."""

    pooling: Pooling
    statistics: Statistics
    solution: PooledFit


@dataclass(frozen=True)
class BlockRecipe:
    """Everything that the fit of one block needs to know of the other blocks.

    Attributes
    ----------
    forecaster : BaseForecaster
        It is unfitted. Any choice that holds for the whole panel is now an argument.
    ids : ndarray of shape (n_series,)
        All series, in the order that `powers` and a pooled fit's statistics have.
    powers : ndarray of shape (n_targets, n_series, 2)
        The Box-Cox power and centre of each series, as in `Pointwise`.
    pooled : _Pooled or None
        None unless all series share one regression.
    network : SharedNetwork or None
    """

    forecaster: BaseForecaster
    reading: BlockReader
    ids: Any
    powers: Floats
    pooled: _Pooled | None = None
    network: SharedNetwork | None = None

    @classmethod
    def prepare(
        cls,
        forecaster: BaseForecaster,
        roles: Roles,
        ids: Any,
        pilot: Task,
        blocks: list[Task],
    ) -> Self:
        """Make every pass over the blocks that must come before their own fits."""
        inputs = pilot, *fit_terms(roles, blocks)
        ((settled, reading, pooling),) = run(
            partial(_plan, forecaster, roles), [inputs]
        )
        recipe = cls(settled, reading, ids, np.zeros((len(roles.targets), len(ids), 2)))
        if forecaster.target_transform == "boxcox":
            recipe = replace(recipe, powers=recipe._find_powers(blocks))
        if has_network(settled):
            return recipe._with_network(blocks)
        return recipe._solved(pooling, blocks) if pooling else recipe

    def fit(self, block: Block) -> BlockFit:
        """Fit a block's series or, if they are pooled, give them the shared model."""
        reader, panel, transform = self.open(block)
        blank, tally = clone(self.forecaster), None
        model = self.network.give(blank, panel, reader) if self.network else None
        if pooled := self.pooled:
            model, tally = pooled.pooling.model(
                transformed(panel, transform),
                pooled.statistics.take_series(match_ids(panel.ids, self.ids)),
                pooled.solution,
            )
        parts = fit_part(blank, reader, panel, transform, model)
        return BlockFit(reader, panel, *parts, tally)

    def open(self, block: Block) -> tuple[Reader, Panel, Pointwise | None]:
        """Read a block, and find the target transform of its series."""
        reader, panel = self.reading.open(block)
        if (name := self.forecaster.target_transform) is None:
            return reader, panel, None
        powers = self.powers[:, match_ids(panel.ids, self.ids)]
        transform = Pointwise(name, reader.targets, powers)
        transform.check(panel)
        return reader, panel, transform

    def _find_powers(self, blocks: list[Task]) -> Floats:
        recipe = shared(self)
        found = compute(*(task(BlockRecipe._own_powers, recipe, own) for own in blocks))
        ids, parts = zip(*found, strict=True)
        powers = arrange(ids, self.ids).stack(parts, axis=1)
        return complete_powers(powers, powers[:, :0])

    def _own_powers(self, block: Block) -> tuple[Any, Floats]:
        reader, panel, _ = self.open(block)
        return panel.ids, own_powers(panel, reader.targets, panel.codes)

    def _with_network(self, blocks: list[Task]) -> Self:
        """Draw histories from every block, and train on them all on one worker."""
        draw, recipe = partial(_draw, len(blocks)), shared(self)
        drawn = [task(draw, recipe, block) for block in blocks]
        (network,) = run(partial(SharedNetwork.train, self.forecaster), [drawn])
        return replace(self, network=network)

    def _solved(self, pooling: Pooling, blocks: list[Task]) -> Self:
        """Merge the moments of all blocks, and solve the pooled regression."""
        recipe = shared(self)
        tasks = [task(partial(_measure, pooling), recipe, block) for block in blocks]
        ((measures, series),) = compute(reduce_in_tree(_merge, tasks))
        ids, parts, n_origins, is_shuffled = zip(*series, strict=True)
        statistics = join(parts, arrange(ids, self.ids))
        pooled = _Pooled(pooling, statistics, pooling.solve(measures))
        if pooling.measures_noise:
            ordered = in_final_order(self.ids, any(is_shuffled))
            counts = arrange(ids, ordered).stack(n_origins)
            origins = OriginSample.of(ordered, counts, 1, pooling.spec.n_steps)
            given = recipe, shared(pooled), shared(origins)
            errors = run(_errors, [(*given, block) for block in blocks])
            pooled = replace(pooled, solution=pooled.solution.with_noise(errors))
        return replace(self, pooled=pooled)


def _plan(
    forecaster: BaseForecaster, roles: Roles, pilot: Block, *terms: Term
) -> tuple[BaseForecaster, BlockReader, Pooling | None]:
    """Settle the calendar, the covariates and the features, all from the pilot."""
    reading, forecaster = BlockReader.of(roles, pilot, terms), clone(forecaster)
    reader, panel = reading.open(pilot)
    if is_pooled(forecaster):
        return forecaster, reading, Pooling.plan(forecaster, panel, reader)
    return settle_choices(forecaster, panel, reader), reading, None


def _draw(n_blocks: int, recipe: BlockRecipe, block: Block) -> Drawn | None:
    reader, panel, _ = recipe.open(block)
    try:
        return Drawn.of(recipe.forecaster, panel, reader, n_blocks)
    except ValueError:
        return None  # Such as a block with no value. Its own fit deals with that.


def _measure(pooling: Pooling, recipe: BlockRecipe, block: Block) -> _Measured:
    _, panel, transform = recipe.open(block)
    panel = transformed(panel, transform)
    statistics = Statistics.measure(panel.values, panel.bounds)
    rows = np.flatnonzero(training_origins(pooling.spec, panel))
    series = _BlockSeries(
        panel.ids, statistics, count_by_series(panel, rows), panel.is_shuffled
    )
    return _Measured(pooling.measure(panel, statistics), [series])


def _merge(*parts: _Measured) -> _Measured:
    measures, series = zip(*parts, strict=True)
    return _Measured(
        reduce(Measures.merge, measures), [each for own in series for each in own]
    )


def _errors(
    recipe: BlockRecipe, pooled: _Pooled, origins: OriginSample, block: Block
) -> Floats:
    reader, panel, transform = recipe.open(block)
    rows = np.flatnonzero(training_origins(pooled.pooling.spec, panel))
    return pooled.pooling.errors(
        transformed(panel, transform),
        pooled.statistics.take_series(match_ids(panel.ids, recipe.ids)),
        pooled.solution,
        reader,
        origins.among(panel, rows),
    )
