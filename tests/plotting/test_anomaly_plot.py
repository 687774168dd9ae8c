import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from sklearn_arnet import AnomalyDetector
from sklearn_arnet.plotting import plot_anomalies
from tests.anomaly.helpers import fleet

TABLE = fleet(5, "ab")
TABLE.loc[451, "load"] = 200.0
NUMBERED = TABLE.assign(time=TABLE.index // 2, host=TABLE.index % 2)
WIDE = TABLE.pivot(index="time", columns="host", values="load")
FORMS = {
    "long": (TABLE, {"series_id": "host"}, "b"),
    "polars": (pl.from_pandas(TABLE), {"series_id": "host"}, "b"),
    "indexed": (TABLE.set_index(["host", "time"]), {}, "b"),
    "numbered": (NUMBERED, {"series_id": "host", "time": "time"}, 1),
    "wide": (WIDE, {}, "b"),
    "array": (WIDE.to_numpy(), {}, 1),
    "one": (WIDE["b"], {"side": "high"}, None),
}


def detect(form):
    table, options, _ = FORMS[form]
    n_fitted = len(table) * 5 // 6
    return AnomalyDetector(**options).fit(table[:n_fitted]).detect(table[n_fitted:])


@pytest.mark.parametrize("form", FORMS)
def test_it_draws_one_series_and_marks_its_alarms(form):
    ax = plot_anomalies(detect(form), series=FORMS[form][2], ax=Figure().subplots())
    lines = {line.get_label(): line for line in ax.lines}
    assert_array_equal(lines["value"].get_ydata(), WIDE["b"][200:])
    assert lines["spike"].get_ydata().tolist() == [200.0]
    assert lines["spike"].get_xdata()[0] == lines["value"].get_xdata()[25]
    assert np.isfinite(ax.get_ylim()).all()


def test_refusals():
    with pytest.raises(ValueError, match=r"one of the 2 series.*\['a', 'b'\]"):
        plot_anomalies(detect("long"))
    with pytest.raises(ValueError, match="detect returned"):
        plot_anomalies(TABLE)
