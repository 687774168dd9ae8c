"""Imports point one way, and no package reaches what is private to another."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sklearn_arnet

PACKAGE = Path(sklearn_arnet.__file__).parent
LAYERS = [
    {"__init__"},
    {"_api"},
    {"dpolyfit", "plotting"},
    {"_distributed"},
    {"_auto", "_backtest", "_summary"},
    {"_regression", "_ets", "_arima"},
    {"_forecasting"},
    {"_filling", "smoothing", "diagnostics", "metrics", "datasets"},
    {"_estimators", "_features"},
    {"_sgd", "_exact"},
    {"_design", "_tables"},
    {"_time"},
    {"_utils", "_version"},
]
# What a subclass may use of its base in another package.
INHERITED = {"_check_parameters", "_assign_roles", "_publish", "_reader", "_predictor"}
NAMED_TUPLE = {"_asdict", "_fields", "_make", "_replace"}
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


def files_of(home):
    files = [*PACKAGE.glob(f"{home}.py"), *PACKAGE.glob(f"{home}/**/*.py")]
    assert files
    return files


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def foreign_attributes(sources):
    """The private attributes that some sources read and none of them defines."""
    defined, read = set(NAMED_TUPLE), set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute) and is_private(node.attr):
            is_own = ast.unparse(node.value) in ("self", "cls", "super()")
            if is_own and isinstance(node.ctx, ast.Store):
                defined.add(node.attr)
            elif not (is_own and node.attr in INHERITED):
                read.add(node.attr)
    return read - defined


@pytest.mark.parametrize("home", sorted(DEPTH))
def test_no_package_reads_the_private_attributes_of_another(home):
    assert not foreign_attributes(path.read_text("utf-8") for path in files_of(home))


def test_a_read_of_a_foreign_attribute_is_found():
    source = "self._own = other._history + other._own + self._reader + other._reader"
    assert foreign_attributes([source]) == {"_history", "_reader"}


@pytest.mark.parametrize("home", sorted(DEPTH))
def test_imports_point_down(home):
    for path in files_of(home):
        for library, *inner in imports(path):
            if library != "sklearn_arnet":
                assert not any(part.startswith("_") for part in inner), path
            elif inner[0] != home:
                assert DEPTH.get(inner[0], 0) > DEPTH[home], (path, inner)
                is_module = PACKAGE.joinpath(*inner).with_suffix(".py").exists()
                assert is_module or not is_private(inner[-1]), (path, inner)


def test_every_package_has_a_layer():
    found = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in found} == set(DEPTH)
