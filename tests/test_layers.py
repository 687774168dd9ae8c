"""Imports point one way, and reach nothing private in other libraries."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sklearn_arnet

PACKAGE = Path(sklearn_arnet.__file__).parent
LAYERS = [
    {"__init__"},
    {"dpolyfit", "plotting"},
    {"_forecasting"},
    {"smoothing", "diagnostics", "metrics", "datasets"},
    {"_estimators", "_features"},
    {"_sgd", "_exact"},
    {"_design"},
    {"_utils", "_version"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def imports(path):
    """The dotted parts of everything that a file imports, inside functions too."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("home", sorted(DEPTH))
def test_imports_point_down(home):
    files = [*PACKAGE.glob(f"{home}.py"), *PACKAGE.glob(f"{home}/**/*.py")]
    assert files
    for path in files:
        for library, *inner in imports(path):
            if library != "sklearn_arnet":
                assert not any(part.startswith("_") for part in inner), path
            elif inner[0] != home:
                assert DEPTH.get(inner[0], 0) > DEPTH[home], (path, inner)


def test_every_package_has_a_layer():
    found = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in found} == set(DEPTH)
