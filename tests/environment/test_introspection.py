"""Tools find each class's source, while pickles name its public path."""

import inspect
import pickle

import cloudpickle
import pytest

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
