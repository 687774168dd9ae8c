"""Drawing paths: correlated normal scores, read through each step's quantiles."""

from collections.abc import Sequence

import numpy as np

from ..._utils._types import Floats, Ints
from ._dependence import Dependence
from ._factors import loadings_of
from ._marginals import Marginals
from ._roots import root_from_widths, with_unit_variance


def sample_paths(
    marginals: Marginals,
    dependence: Dependence,
    starts: Ints | None,
    n_paths: int,
    generator: np.random.Generator,
) -> Floats:
    """Possible futures, of shape (n_origins, horizon, n_targets, n_paths).

    `starts` has the time of the first step of each origin's series, if it is known.
    """
    _, horizon, n_targets = (widths := marginals.widths).shape
    loadings: Sequence[Floats] = []
    if sum(own is not None for own in dependence.learned) > 1:
        starts = None if starts is None else starts.repeat(n_targets)
        loadings = loadings_of(dependence.learned, starts, horizon)
    factors = [
        generator.standard_normal((own.shape[1], horizon * n_paths)) for own in loadings
    ]
    paths, last, root = np.empty((*widths.shape, n_paths)), None, np.empty((0, 0))
    for origin, roots in enumerate(dependence.roots):
        scores, target = paths[origin], 0
        for given in roots:
            if given is None:
                given = root_from_widths(widths[origin, :, target])
            if given is not last:  # The series of a pooled model share one root.
                last, root = given, with_unit_variance(given)
            shocks = generator.standard_normal((root.shape[1], n_paths))
            cell = origin * n_targets + target
            if loadings and dependence.learned[cell] is not None:
                kinds = zip(shocks.reshape(2, -1), loadings, factors, strict=True)
                for own_shocks, loading, common in kinds:
                    own_shocks *= np.sqrt(max(1 - loading[cell] @ loading[cell], 0))
                    own_shocks += loading[cell] @ common
            own = slice(target, target := target + given.shape[1])
            scores[:, own] = (root @ shocks).reshape(horizon, -1, n_paths)
        paths[origin] = marginals.at(scores[None], np.array([origin]))[0]
        for column in np.flatnonzero(marginals.is_count[origin]):
            # Rounding up with the chance of the fraction keeps a slow mover's mean.
            counts = paths[origin, :, column]
            np.floor(counts + generator.random(counts.shape), out=counts)
    return paths
