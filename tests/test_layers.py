"""Imports point one way, and no package reaches what is private to another."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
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
    {"_auto"},
    {"_anomaly", "_backtest", "_summary"},
    {"_models"},
    {"_ensemble"},
    {"_filling", "smoothing", "diagnostics", "metrics", "datasets"},
    {"_forecasting"},
    {"_estimators", "_features"},
    {"_sgd", "_exact"},
    {"_design", "_tables"},
    {"_time"},
    {"_utils", "_version"},
]
# What a subclass may use of its base in another package.
INHERITED = {"_check_parameters", "_assign_roles", "_publish", "_reader", "_predictor"}
INHERITED |= {"_request"}
INHERITED |= {"_request", "_forecast"}
NAMED_TUPLE = {"_asdict", "_fields", "_make", "_replace"}
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
FAMILIES = {
    path.relative_to(PACKAGE).parts[1].removesuffix(".py")
    for path in PACKAGE.glob("_models/**/*.py")
} - {"__init__"}
# A longer list of modules is hard to take in. An __init__.py comes on top.
MOST_MODULES = 15


def imports(path, root=PACKAGE):
    """The dotted parts of everything that a file imports, inside functions too."""
    package = ".".join(path.relative_to(root.parent).parts[:-1])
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


def find_circle(root):
    """Some modules that import each other in a circle, or none."""
    paths = {}
    for path in root.rglob("*.py"):
        parts = path.relative_to(root.parent).with_suffix("").parts
        paths[".".join(parts).removesuffix(".__init__")] = path
    sorter = TopologicalSorter()
    for module, path in paths.items():
        for parts in imports(path, root):
            # The last part is a module, or else a name inside one.
            name = ".".join(parts)
            sorter.add(module, name if name in paths else name.rpartition(".")[0])
    try:
        sorter.prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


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


def test_no_modules_import_each_other_in_a_circle():
    assert not find_circle(PACKAGE)


@pytest.mark.parametrize(
    "back",
    [
        "from .a import name",
        "from . import a",
        "import toy.a",
        "def late():\n    from toy.a import name",
        "if TYPE_CHECKING:\n    from .a import Name",
    ],
)
def test_a_circle_is_found(back, tmp_path):
    root = tmp_path / "toy"
    (root / "b").mkdir(parents=True)
    (root / "a.py").write_text("from .b import name")
    (root / "b/__init__.py").write_text("from ..c import name")
    (root / "c.py").write_text("import numpy")
    assert not find_circle(root)
    (root / "c.py").write_text(back)
    assert find_circle(root) == {"toy.a", "toy.b", "toy.c"}


@pytest.mark.parametrize("family", sorted(FAMILIES))
def test_no_family_of_models_imports_another(family):
    for path in files_of(f"_models/{family}"):
        for parts in imports(path):
            if parts[:2] == ["sklearn_arnet", "_models"]:
                assert parts[2:3] == [family], (path, parts)


def test_no_folder_is_a_long_list_of_modules():
    modules = [path for path in PACKAGE.rglob("*.py") if path.stem != "__init__"]
    counts = Counter(path.parent for path in modules)
    assert not {folder: n for folder, n in counts.items() if n > MOST_MODULES}
