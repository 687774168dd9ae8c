"""The order of the series of all blocks, and what to say if the blocks do not join."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._tables._ids import match_ids, sort_ids
from .._utils._by_series import Arrangement, PartsDifferError, join_series


def arrange(blocks: Sequence[Any], ids: Any) -> Arrangement:
    """`blocks` holds the ids of each block, and `ids` all in their final order."""
    found = match_ids(np.concatenate(blocks), ids)
    if not np.array_equal(np.unique(found), np.arange(len(ids))):
        raise changed_table()
    return Arrangement.of(np.split(found, np.cumsum(list(map(len, blocks)))[:-1]))


def in_final_order(ids: Any, is_shuffled: bool) -> Any:
    """Series keep their order of first appearance, unless the rows were shuffled."""
    return ids[sort_ids(ids)] if is_shuffled else ids


def changed_table() -> ValueError:
    return ValueError(
        "The partitions of X hold other rows each time that they are computed. Give "
        "any random step its seed, or call X.persist() first."
    )


def join(parts: Sequence[Any], arrangement: Arrangement) -> Any:
    """Join one piece of state, such as the reader, of which each block has a part."""
    try:
        return join_series(parts, arrangement)
    except PartsDifferError as error:
        raise ValueError(
            "The partitions of X do not agree on their types or their time step. Give "
            "them all the same types and state `freq`, or fit on X.compute()."
        ) from error
