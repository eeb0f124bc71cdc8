"""Callers ask a model what it can do, and a package's private members stay its own."""

import ast
import functools
from pathlib import Path

import pytest

import leastwork as lw

PACKAGE = Path(__file__).parents[1] / "python" / "leastwork"


@functools.cache
def every_node():
    return [
        (path.relative_to(PACKAGE), list(ast.walk(ast.parse(path.read_text(encoding="utf-8")))))
        for path in PACKAGE.rglob("*.py")
    ]


@functools.cache
def nodes(*kinds):
    return [(path, n) for path, found in every_node() for n in found if isinstance(n, kinds)]


def words(node):
    return {getattr(part, "id", None) or getattr(part, "attr", None) for part in ast.walk(node)}


def subclasses(*roots):
    found = set(roots)
    while more := {
        node.name
        for _, node in nodes(ast.ClassDef)
        if node.name not in found and any(words(base) & found for base in node.bases)
    }:
        found |= more
    return found - set(roots)


def is_private(name):
    of_named_tuples = name in ("_fields", "_asdict", "_replace", "_make")
    return name.startswith("_") and not name.startswith("__") and not of_named_tuples


def test_nothing_tests_for_a_particular_model():
    particular = subclasses("Model", "Landscape")
    assert {"HarmonicTrap", "SpinModel", "LinearLandscape"} <= particular
    tests = [
        f"{path}:{node.lineno}"
        for path, node in nodes(ast.Call, ast.Compare, ast.MatchClass)
        if not isinstance(node, ast.Call) or ast.unparse(node.func) in ("isinstance", "issubclass")
        if words(node) & particular
    ]
    assert tests == []


def test_private_members_are_used_only_in_the_package_that_defines_them():
    homes = {}
    for path, node in nodes(ast.FunctionDef, ast.ClassDef, ast.Name, ast.Attribute):
        if isinstance(getattr(node, "ctx", ast.Store()), ast.Store):
            name = getattr(node, "name", None) or getattr(node, "id", None) or node.attr
            homes.setdefault(name, set()).add(path.parts[0])
    uses = [(path, node, node.attr) for path, node in nodes(ast.Attribute)]
    uses += [(path, node, node.name) for path, node in nodes(ast.alias)]
    trespasses = [
        f"{path}:{node.lineno} {name}"
        for path, node, name in uses
        if is_private(name) and name in homes and path.parts[0] not in homes[name]
        if not list(PACKAGE.glob(f"{name}*"))  # the shared modules, such as _checks
    ]
    assert trespasses == []


def test_cached_properties_are_the_packages_own():
    standard = [
        str(path)
        for path, node in nodes(ast.ImportFrom)
        if node.module == "functools" and "cached_property" in [a.name for a in node.names]
    ]
    assert standard == ["_immutable.py"]


@pytest.mark.parametrize(
    ("model", "abilities"),
    [
        (lw.quantum_dot(), {"metric", "states", "modes", "dynamics", "sampling"}),
        (lw.harmonic_trap(), {"metric", "modes", "dynamics"}),
        (lw.metric_model(lambda u: [[1.0]], "a"), {"metric"}),
    ],
)
def test_a_model_refuses_what_it_does_not_declare(model, abilities):
    assert model.abilities == abilities
    for ability in ("metric", "states", "modes", "dynamics", "sampling"):
        if ability in abilities:
            model.require(ability, "this")
        else:
            with pytest.raises(lw.InputError, match=r"cannot give this; .*jump_model"):
                model.require(ability, "this")
