"""Tools find each class's source, while pickles name its public path."""

import inspect
import pickle
import subprocess
import sys

import cloudpickle
import pytest

import sklearn_arnet
from tests.release.surface import public_objects

CLASSES = {n: v for n, v in public_objects().items() if inspect.isclass(v)}


@pytest.mark.parametrize("name", CLASSES)
def test_the_source_is_found(name):
    source = inspect.getsource(CLASSES[name])
    assert f"\nclass {CLASSES[name].__name__}" in source
    assert CLASSES[name].__doc__.splitlines()[0] in source


@pytest.mark.parametrize("name", CLASSES)
def test_every_protocol_names_the_public_path(name):
    cls = CLASSES[name]
    assert repr(cls) == f"<class 'sklearn_arnet.{name}'>"
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        for library in (pickle, cloudpickle):
            stored = library.dumps(cls, protocol)
            assert b"._" not in stored
            assert pickle.loads(stored) is cls


def test_the_public_names_are_listed_and_others_are_absent():
    assert set(sklearn_arnet.__all__) == {
        name for name in dir(sklearn_arnet) if not name.startswith("_")
    } - {"dpolyfit"} | {"__version__"}
    with pytest.raises(AttributeError, match="no attribute 'Ridge'"):
        sklearn_arnet.Ridge  # noqa: B018


def test_the_command_starts_without_the_numerical_libraries():
    command = [sys.executable, "-Ximporttime", "-m", "sklearn_arnet.dpolyfit", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "sklearn_arnet.dpolyfit" in imported
    assert not imported & {"sklearn", "numpy", "scipy"}
