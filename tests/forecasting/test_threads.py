"""A call beside another thread's `update` sees one whole state.

No test relies on timing. A tracer stops one call at each of its lines in turn, which
are places where Python may switch threads, and makes the other call there.
"""

import gc
import pickle
import sys
import threading
from contextlib import contextmanager
from copy import copy, deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import sklearn_arnet
from sklearn_arnet import ARIMA

from .cases import FORECASTERS, each_forecaster, panel, weekly_pattern

PACKAGE = str(Path(sklearn_arnet.__file__).parent)
Y = weekly_pattern(64)
READS = {
    "forecast": lambda model: model.forecast(2),
    "interval": lambda model: pd.concat(model.forecast_interval(2)),
    "quantiles": lambda model: model.forecast_quantiles(2),
    "predict": lambda model: pd.Series(model.predict(weekly_pattern(70)[-2:])),
    "pickle": lambda model: pickle.loads(pickle.dumps(model)).forecast(2),
    "deepcopy": lambda model: deepcopy(model).forecast(2),
    "components": lambda model: model.components(2),
    "bands": lambda model: pd.concat(model.deviation_bands()),
}
ONLY_OF = {"components": "arima", "bands": "smoothing"}


@contextmanager
def at_each_line(action):
    """Call `action` before each line of the package that runs in this thread."""

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(PACKAGE):
            return None
        if event == "line":
            action(frame)
        return trace

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(earlier)


def holds(frame, model):
    """Whether this is a method of the model or a copy, or is storing its reader."""
    own = frame.f_locals
    return isinstance(own.get("self"), type(model)) or own.get("name") == "_reader"


def identities(model):
    return {name: id(value) for name, value in vars(model).items()}


def states_during(call, model):
    """A copy of the model for each state that it passes through."""
    states = [copy(model)]

    def note(_):
        if identities(model) != identities(states[-1]):
            states.append(copy(model))

    with at_each_line(note):
        call()
    note(None)
    return states


@each_forecaster
@pytest.mark.parametrize("overlap", ["raise", "replace"])
def test_an_update_passes_through_no_third_state(new, overlap):
    model = new().fit(Y[:60])
    rows = Y[60:] if overlap == "raise" else Y[58:] + 1
    states = states_during(lambda: model.update(rows, overlap=overlap), model)
    assert [state.cutoff_ for state in states] == [Y.index[59], Y.index[63]]


def test_a_refit_passes_through_no_third_state():
    model = ARIMA().fit(Y[:60])
    assert len(states_during(lambda: model.fit(Y), model)) == 2


def test_a_refused_update_is_never_seen():
    model = ARIMA(target_transform="log").fit(Y[:60])

    def refused():
        with pytest.raises(ValueError, match="above 0"):
            model.update(
                Y[58:].where(Y[58:].index < Y.index[62], -1), overlap="replace"
            )

    assert len(states_during(refused, model)) == 1


@pytest.mark.parametrize("name", READS)
def test_a_read_that_an_update_interrupts_gives_the_old_or_the_new(name):
    read, old = READS[name], FORECASTERS[ONLY_OF.get(name, "pooled")]().fit(Y[:60])
    new = copy(old).update(Y[60:])
    answers = read(old), read(new)

    def interrupted_at(stop):
        model, lines = copy(old), []

        def interrupt(frame):
            if holds(frame, model):
                lines.append(None)
                if len(lines) == stop:
                    model.update(Y[60:])

        with at_each_line(interrupt):
            return read(model), len(lines)

    n_lines, found = interrupted_at(None)[1], set()
    for stop in range(1, n_lines + 1):
        answer = interrupted_at(stop)[0]
        found.add(tuple(answer.equals(each) for each in answers))
    assert (False, False) not in found
    assert (True, False) in found


def test_two_updates_at_once_lose_no_rows():
    table = panel(64)
    early, west, east = table[:120], table[120::2], table[121::2]
    model = ARIMA(series_id="id").fit(early)
    expected = copy(model).update(west).update(east).forecast(2)
    other = threading.Thread(target=model.update, args=[east])

    def let_other_in(frame):
        if frame.f_code.co_name == "after" and other.ident is None:
            other.start()
            # It ends only if it does not wait its turn, so a slow one cannot fail this.
            other.join(0.5)

    with at_each_line(let_other_in):
        model.update(west)
    other.join()
    pd.testing.assert_frame_equal(model.forecast(2), expected)


def test_a_forecast_does_not_wait_for_an_update():
    model, found = ARIMA().fit(Y[:60]), []
    expected = model.forecast(2)
    other = threading.Thread(target=lambda: found.append(model.forecast(2)))

    def let_other_in(frame):
        if frame.f_code.co_name == "_publish" and other.ident is None:
            other.start()
            other.join(60)
            model.note = "set meanwhile"

    with at_each_line(let_other_in):
        model.update(Y[60:])
    assert found[0].equals(expected)
    assert model.note == "set meanwhile"


class Counting(ARIMA):
    """Keeps attributes of its own, holds a resource, and cannot be hashed."""

    __hash__ = None
    n_calls = 0

    def fit(self, X, y=None):
        self.log = []
        return super().fit(X, y)

    def update(self, X):
        self.n_calls += 1
        result = super().update(X)
        self.n_calls += 1
        return result

    def predict(self, X):
        self.n_calls += 1
        return super().predict(X)

    def __del__(self):
        self.log.append("closed")


def test_a_subclass_keeps_its_own_attributes_and_resources():
    model = Counting()
    assert model.fit(Y[:60]) is model
    assert model.update(Y[60:62]) is model
    model.score(Y[62:])
    expected = ARIMA().fit(Y[:60]).update(Y[60:62]).forecast(2)
    assert_array_equal(model.forecast(2), expected)
    gc.collect()
    assert (model.n_calls, model.log) == (3, [])
    log = model.log
    del model
    gc.collect()
    assert log == ["closed"]


def test_a_refit_drops_the_names_of_an_earlier_table():
    model = ARIMA().fit(Y.to_frame())
    assert list(model.feature_names_in_) == ["y"]
    assert not hasattr(model.fit(np.array(Y)), "feature_names_in_")
