"""Reading an `ExponentialSmoothing` of stored format 2."""

from dataclasses import replace
from typing import Any

from ..._utils._state import decode


def with_initial_states(state: dict[str, Any]) -> dict[str, Any]:
    """Give each series' model its first state, which was only a public attribute."""
    predictor, firsts = decode(state["_predictor"]), state["initial_state_"]
    models = [
        [_with_initial(local, first) for local in own]
        for own, first in zip(
            predictor.model.models,
            firsts if isinstance(firsts, list) else [firsts],
            strict=True,
        )
    ]
    model = replace(predictor.model, models=models)
    return state | {"_predictor": replace(predictor, model=model)}


def _with_initial(local: Any, first: dict[str, Any]) -> Any:
    initial = local.settled.state._replace(**first)
    return replace(local, settled=replace(local.settled, initial=initial))
