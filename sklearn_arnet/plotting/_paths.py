"""Sample paths, as thin lines about a forecast."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils._types import Floats
from ._timed import Timed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PATH_NAME = re.compile(r"(.*)_p\d+")
# More lines than this merge into one blot.
_MOST_DRAWN = 100


def read_paths(data: Timed, target: Any) -> Floats:
    """The first paths of one target, a column each."""
    found: dict[str, list[int]] = {}
    for column in data.value_columns:
        if match := _PATH_NAME.fullmatch(str(data.table.names[column])):
            found.setdefault(match[1], []).append(column)
    if len(found) > 1 and str(target) not in found:
        raise ValueError(
            f"paths has those of {list(found)}. Name the one to draw as `target`; got "
            f"{target!r}."
        )
    columns = found.get(str(target)) or next(iter(found.values()), data.value_columns)
    return np.column_stack([data.values(column) for column in columns[:_MOST_DRAWN]])


def draw_paths(ax: "Axes", times: np.ndarray, paths: Floats, colour: Any) -> None:
    style = {"color": colour, "linewidth": 0.6, "marker": "." * (len(times) == 1)}
    lines = ax.plot(
        times, paths, alpha=min(1.5 / np.sqrt(paths.shape[1]), 0.6), **style
    )
    lines[0].set_label("paths")
