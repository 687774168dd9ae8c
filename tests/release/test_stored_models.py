"""Fitted models survive storage, stay small, and open in every later release."""

import io
import pickle
import pkgutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import sklearn_arnet
from sklearn_arnet import RidgeAR
from sklearn_arnet._utils._state import _CLASS_OF_TAG, _ESTIMATOR_OF_TAG, FORMAT
from tests.release.models import (
    answers,
    fit_all,
    lagged,
    long_table,
    series,
    training_data,
)
from tests.release.scenarios import SCENARIOS
from tests.release.surface import public_objects

HERE = Path(__file__).parent
HOLD_A_CURVE = {
    "AdditiveModel",
    "ExponentialSmoothing",
    "HPFilter",
    "KernelSmoother",
    "MovingAverage",
    "TrendFilter",
}
# What they keep depends on the series, up to a bound that their own tests check.
BOUNDED = {
    "ARNetForecaster-table",
    "AnomalyDetector",
    "AnomalyDetector-given",
    "AutoForecaster-table",
}
FIXTURES = sorted(HERE.glob("format_*/*.pickle"))
CURRENT = [path for path in FIXTURES if path.parent.name == f"format_{FORMAT}"]
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


def each_of(paths):
    ids = [f"{path.parent.name}/{path.stem}" for path in paths]
    return pytest.mark.parametrize("path", paths, ids=ids)


each_fixture = each_of([path for path in FIXTURES if path.stem not in SCENARIOS])
each_scenario = each_of([path for path in FIXTURES if path.stem in SCENARIOS])


@pytest.fixture(scope="module")
def models():
    return fit_all()


def test_every_fitted_class_is_covered(models):
    classes = {
        n.split(".")[-1] for n, c in public_objects().items() if hasattr(c, "fit")
    }
    assert {type(model).__name__ for model in models.values()} == classes
    for paths in FIXTURES, CURRENT:
        assert {path.stem for path in paths} == {*models, *SCENARIOS}


def tags_in(path):
    """The tags in a pickle as it was written, before any migration."""
    tags = set()

    def gather(value):
        if isinstance(value, dict):
            tags.add(value.get("__stored__"))
            value = list(value.values())
        if isinstance(value, list | tuple):
            for item in value:
                gather(item)

    class Shell:
        def __init__(self, estimator_tag=None):
            tags.add(estimator_tag)

        def __setstate__(self, state):
            gather(state)

    class Raw(pickle.Unpickler):
        def find_class(self, module, name):
            is_ours = module.startswith("sklearn_arnet")
            return Shell if is_ours else super().find_class(module, name)

    Raw(io.BytesIO(path.read_bytes())).load()
    return tags - {None}


def test_every_tag_has_a_fixture():
    # A tag is registered when its module is imported, and some are imported late.
    for module in pkgutil.walk_packages(sklearn_arnet.__path__, "sklearn_arnet."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    ours = {
        tag
        for tag, cls in [*_CLASS_OF_TAG.items(), *_ESTIMATOR_OF_TAG.items()]
        if cls.__module__.startswith("sklearn_arnet")
    }
    assert ours - set().union(*map(tags_in, CURRENT)) == set()


@each_scenario
def test_a_released_scenario_gives_its_forecasts_before_and_after_an_update(path):
    found = SCENARIOS[path.stem]().answers(pickle.loads(path.read_bytes()))
    assert np.isfinite(found).all()
    assert_allclose(found, np.loadtxt(path.with_suffix(".txt")))


@each_fixture
def test_a_released_pickle_gives_its_predictions(path):
    model = pickle.loads(path.read_bytes())
    assert_allclose(answers(path.stem, model), np.loadtxt(path.with_suffix(".txt")))


@each_fixture
def test_a_released_pickle_is_a_whole_estimator(path, models):
    name, model = path.stem, pickle.loads(path.read_bytes())
    fresh = models[name]
    assert repr(model) == repr(clone(model)) == repr(fresh)
    assert model.get_params().keys() == fresh.get_params().keys()
    assert vars(model).keys() == vars(fresh).keys()
    data = training_data(name, model)
    expected = answers(name, clone(fresh).fit(*data))
    assert_allclose(answers(name, model.fit(*data)), expected)


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("format_*/Forecaster*-table.pickle")), ids=lambda p: p.stem
)
def test_a_released_panel_is_updated_as_a_new_one_is(path, models):
    stored = pickle.loads(path.read_bytes())
    fresh = pickle.loads(pickle.dumps(models[path.stem]))
    bounds = [
        model.update(long_table(0, 5)).forecast_interval(3, long_table(5, 8))[1].y
        for model in (stored, fresh)
    ]
    assert_allclose(*bounds)


class Later(RidgeAR):
    """Stands for a later release, whose class has one more argument."""

    def __init__(self, alpha=1.0, *, added="default"):
        super().__init__(alpha)
        self.added = added


def test_an_argument_added_since_gets_its_default():
    state = Later(3.0, added="other").__getstate__()
    del state["added"], state["solver"]
    model = Later.__new__(Later)
    model.__setstate__(state)
    assert (repr(model), model.added, model.solver) == (
        "Later(alpha=3.0)",
        "default",
        "auto",
    )


def test_a_later_format_is_refused():
    state = RidgeAR().__getstate__()
    state["_format"] += 1
    with pytest.raises(ValueError, match=r"later release.*Upgrade"):
        RidgeAR().__setstate__(state)


def test_pickle_and_joblib_reach_a_new_process(models, tmp_path):
    (tmp_path / "pickle").write_bytes(pickle.dumps(models))
    joblib.dump(models, tmp_path / "joblib")
    joblib.dump({n: answers(n, m) for n, m in models.items()}, tmp_path / "answers")
    script = """
import pathlib, pickle, sys, joblib, numpy
from sklearn_arnet import RidgeAR
from tests.release.models import answers
folder = pathlib.Path(sys.argv[1])
stored = pickle.loads((folder / "pickle").read_bytes()), joblib.load(folder / "joblib")
for name, expected in joblib.load(folder / "answers").items():
    for models in stored:
        numpy.testing.assert_allclose(answers(name, models[name]), expected, rtol=1e-12)
"""
    subprocess.run(
        [sys.executable, "-c", script, tmp_path], check=True, cwd=HERE.parents[1]
    )


def test_a_pickle_names_only_public_classes_and_numpy(models):
    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            ours = f"{module}.{name}".removeprefix("sklearn_arnet.")
            known = module.split(".")[0] in ("numpy", "builtins", "datetime")
            assert known or module == "sklearn.pipeline" or ours in public_objects()
            return super().find_class(module, name)

    assert Strict(io.BytesIO(pickle.dumps(models))).load().keys() == models.keys()


def size(model):
    # The loss curve follows the number of passes, which max_iter bounds.
    regressor = getattr(model, "estimators_", [[model]])[0][0]
    return len(pickle.dumps(model)) - 9 * len(getattr(regressor, "loss_curve_", ()))


def test_size_does_not_depend_on_the_training_length(models):
    for name, longer in fit_all(2000).items():
        if name not in {*HOLD_A_CURVE, *BOUNDED}:
            assert size(longer) == pytest.approx(size(models[name]), abs=64), name


def test_predicting_changes_nothing(models):
    X, _ = lagged(series(40))
    for name, model in models.items():
        before = pickle.dumps(model)
        if name.endswith("-table"):
            continue
        if hasattr(model, "forecast"):
            model.forecast_interval(3)
        elif hasattr(model, "transform"):
            model.transform(series(40))
        else:
            model.predict(
                X[:, 0] if hasattr(model, "trend_") else X[:, : model.n_features_in_]
            )
        assert pickle.dumps(model) == before, name


def test_two_threads_that_fit_at_once_get_the_serial_results(models):
    with ThreadPoolExecutor(2) as pool:
        for fitted in pool.map(fit_all, [200, 200]):
            for name, model in models.items():
                assert_allclose(
                    answers(name, fitted[name]), answers(name, model), rtol=1e-12
                )


@pytest.mark.filterwarnings("ignore:X is ignored")
@pytest.mark.parametrize(
    "path",
    [p for p in sorted(HERE.glob("format_[12]/*-table.pickle")) if "Lag" not in p.stem],
    ids=lambda p: f"{p.parent.name}-{p.stem}",
)
def test_a_released_panel_takes_a_new_series_and_drops_its_own(path):
    model, table = pickle.loads(path.read_bytes()), long_table(-100, 3)
    table = table[table.id == table.id.iloc[0]].assign(id="new")
    past, future = table[:-3], table[-3:]
    model.update(past[:1]).drop_series(model.series_[:-1])
    first = model.forecast_interval(1, past[1:2])
    assert np.isfinite([end.y for end in first]).all()
    lower, upper = model.update(past[1:]).forecast_interval(3, future)
    assert np.isfinite([lower.y, upper.y]).all()
    assert model.forecast(3, future).y.nunique() == 3
