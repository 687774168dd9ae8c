"""In a large panel, a sample of the series shows which candidates are worth a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._forecasting.history._training import LARGEST_GROUP
from ._learning import Trial, learn_combinations
from ._validation import Validation

_SAMPLE_SIZE = 48
# In a smaller panel, the sample would cost much of what it saves.
_FEWEST_SERIES = 6 * _SAMPLE_SIZE
# Those with the most weight in the sample are kept until they have this much of it.
_KEPT_WEIGHT = 0.85


def is_screened(group: Validation) -> bool:
    """A small group has series of an unusual length, which the sample would miss."""
    return 2 * len(group.ends) >= LARGEST_GROUP


def sample_of(groups: Sequence[Validation]) -> list[Validation]:
    """Series from all the large groups, regrouped by length. A small panel has none."""
    places = [(g, k) for g in filter(is_screened, groups) for k in range(len(g.ends))]
    if len(places) < _FEWEST_SERIES:
        return []
    chosen = [
        places[int((number + 0.5) * len(places) / _SAMPLE_SIZE)]
        for number in range(_SAMPLE_SIZE)
    ]
    longest = groups[0].data
    data = replace(
        longest,
        codes=np.array([group.data.codes[k] for group, k in chosen]),
        histories=[group.data.histories[k] for group, k in chosen],
        cleanings=[group.data.cleanings[k] for group, k in chosen],
    )
    ends = {group.data.codes[k]: group.ends[k] for group, k in chosen}
    return [Validation(own, [ends[c] for c in own.codes]) for own in data.groups()]


def useful(sample: Sequence[Validation], trials: Mapping[str, Trial]) -> set[str]:
    """The candidates that have most of the weight in some group of the sample."""
    kept: set[str] = set()
    for group in sample:
        weights = dict.fromkeys(trials, 0.0)
        for _, _, scores in learn_combinations(group, trials):
            for name, (_, weight) in scores.items():
                weights[name] += weight
        missing = _KEPT_WEIGHT * sum(weights.values())
        for name in sorted(weights, key=weights.__getitem__, reverse=True):
            if missing > 0:
                kept.add(name)
                missing -= weights[name]
    return kept
