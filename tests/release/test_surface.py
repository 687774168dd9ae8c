"""The public names and signatures are those that were released."""

import ast
import pkgutil
from pathlib import Path

import pytest

import sklearn_arnet
from tests.release.surface import signatures


def by_name(lines):
    return {line.partition("(")[0]: line.partition("(")[2] for line in lines}


def keeps(released, current):
    """Whether the second signature is the first, with at most new optional keywords."""
    old, new = (
        ast.parse(f"def f({s or ')'}: 0").body[0].args for s in (released, current)
    )
    names = {argument.arg for argument in old.kwonlyargs}
    kept = [
        (argument, default)
        for argument, default in zip(new.kwonlyargs, new.kw_defaults, strict=True)
        if argument.arg in names or default is None
    ]
    new.kwonlyargs, new.kw_defaults = [a for a, _ in kept], [d for _, d in kept]
    return ast.dump(old) == ast.dump(new)


def test_signatures_are_pinned():
    pinned = by_name(Path(__file__).with_name("api.txt").read_text().splitlines())
    current = by_name(signatures())
    assert list(current) == list(pinned)
    assert [name for name in pinned if not keeps(pinned[name], current[name])] == []


@pytest.mark.parametrize(
    ("current", "is_kept"),
    [
        ("a, b=1, *, c=2)", True),
        ("a, b=1, *, new=0, c=2)", True),
        ("a, b=1, *, c=2, new)", False),
        ("a, b=1, new=0, *, c=2)", False),
        ("a, b=2, *, c=2)", False),
        ("a, b=1, *, c=3)", False),
        ("a, *, b=1, c=2)", False),
        ("a, b=1, *, renamed=2)", False),
        ("a, b=1, *, c=2, **more)", False),
    ],
)
def test_only_a_new_optional_keyword_keeps_a_signature(current, is_kept):
    assert keeps("a, b=1, *, c=2)", current) == is_kept


def test_no_other_module_is_public():
    modules = pkgutil.walk_packages(sklearn_arnet.__path__, "sklearn_arnet.")
    public = {m.name.split(".", 1)[1] for m in modules if "._" not in m.name}
    expected = {
        "datasets",
        "diagnostics",
        "dpolyfit",
        "metrics",
        "plotting",
        "smoothing",
    }
    assert public == expected
