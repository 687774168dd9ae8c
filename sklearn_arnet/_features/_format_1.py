"""Reading the fitted state of stored format 1."""

from typing import Any

from .._tables._keys import Keys
from .._tables._schema import Schema
from .._time._grid import Grid
from .._time._stamps import StampType
from ._buffers import History
from ._feature_set import FeatureSet
from ._reader import Reader
from .covariates._encoder import CovariateEncoder


def read_schema(fields: dict[str, Any]) -> Schema:
    fields = dict(fields)
    fields["cutoffs"] = fields.pop("last_ticks")
    fields["fingerprint"] = fields.pop("opening")
    fields["stamp_type"] = fields["stamp_type"] and StampType(**fields["stamp_type"])
    fields["grid"] = fields["grid"] and Grid(**fields["grid"])
    id_column, id_type = fields.pop("id_column"), fields.pop("id_type")
    time = fields.pop("time_column")
    if time is None and fields["stamp_type"]:
        time = fields["n_columns"]  # The index.
    fields["keys"] = Keys([] if id_column is None else [id_column], time)
    fields["id_types"] = [] if id_column is None else [id_type]
    index_name = fields.pop("index_name")
    fields["level_names"] = [index_name] if fields["library"] == "pandas" else []
    return Schema(**fields)


def migrate_featurizer(state: dict[str, Any]) -> dict[str, Any]:
    schema = read_schema(state.pop("_ledger"))
    encoder = CovariateEncoder.of_numbers(state.pop("_known"))
    state["_reader"] = Reader(schema, encoder, [])
    state["calendar_"] = state["_reader"].describe_calendar()
    state["_features"] = FeatureSet(
        list(state["lags_"].values()), state.pop("_patience"), state.pop("_means")
    )
    state["_history"] = History(**state["_history"])
    return state
