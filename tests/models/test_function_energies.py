import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import leastwork as lw
import oracle

EDGES = [(0, 1), (1, 2), (2, 3), (0, 2)]


def energies(a, b):
    return [0.0, np.sin(a) * b, a * a - np.exp(b / 2), np.cos(a + 2 * b)]


def forces(a, b):
    return {
        "a": [0.0, -np.cos(a) * b, -2 * a, np.sin(a + 2 * b)],
        "b": [0.0, -np.sin(a), np.exp(b / 2) / 2, 2 * np.sin(a + 2 * b)],
    }


def exact_friction(u):
    slopes = np.array(list(forces(*u).values())).T
    return oracle.Network(np.array(energies(*u)), slopes, EDGES, beta=0.8).friction([0, 0])


def scalar_only(a, b):
    return np.array([0.0, math.sin(a) * b, a * a - math.exp(b / 2), math.cos(a + 2 * b)])


def broadcasting(a, b):
    e = np.eye(4)
    return e[1] * np.sin(a) * b + e[2] * (a * a - np.exp(b / 2)) + e[3] * np.cos(a + 2 * b)


def wrong_on_batches(a, b):
    return broadcasting(np.mean(a), b)


def model_of(function=energies, **options):
    return lw.jump_model(function, EDGES, ["a", "b"], beta=0.8, **options)


POINTS = np.array([[0.3, -0.7], [0.0, 0.0], [1e-13, 2.0], [1.5, 1e-9], [-2.0, 0.0]])
MODELS = {
    "list": model_of(),
    "scalars": model_of(scalar_only),
    "broadcast": model_of(broadcasting),
    "reduction": model_of(wrong_on_batches),
    "forces": model_of(forces=forces),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_friction_and_gradient_match_the_oracle(model):
    for u, zeta, slope in zip(
        POINTS, lw.friction(model, POINTS), lw.friction_gradient(model, POINTS), strict=True
    ):
        assert_allclose(zeta, exact_friction(u), rtol=0, atol=1e-10 * zeta.max())
        expected = oracle.differences(exact_friction, u)
        assert_allclose(slope, expected, rtol=0, atol=1e-8 * zeta.max())


@pytest.mark.parametrize("name", ["list", "forces"])
def test_power_hessian_matches_differences(name):
    def record(z):
        return MODELS[name].native_metric.power(z[:2], z[2:], hessian=True)[0]

    at = np.array([0.3, -0.7, 1.0, 0.4])
    gradient = oracle.differences(lambda z: z[2:] @ exact_friction(z[:2]) @ z[2:], at)
    hessian = oracle.differences(lambda z: record(z)[1:5], at)
    assert_allclose(record(at)[1:5], gradient, rtol=1e-8)
    blocks = np.ravel([hessian[:2, :2], hessian[:2, 2:], hessian[2:, 2:]])
    assert_allclose(record(at)[5:], blocks, rtol=0, atol=1e-4 * np.abs(blocks).max())


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_derivatives_do_not_depend_on_units(unit):
    scaled = model_of(lambda a, b: energies(a / unit, b))
    scale = np.array([unit, 1])
    for u in POINTS:
        zeta = lw.friction(scaled, u * scale) * np.outer(scale, scale)
        assert_allclose(zeta, exact_friction(u), rtol=0, atol=1e-9 * zeta.max())


def test_a_large_offset_costs_only_its_rounding():
    shifted = model_of(lambda a, b: broadcasting(a, b) + 1e6)
    assert_allclose(lw.friction(shifted, POINTS[0]), exact_friction(POINTS[0]), rtol=1e-7)


@pytest.mark.parametrize("offset", [1e4, 1e6, 1e8])
def test_rounding_that_the_function_hides(offset):
    noisy = model_of(lambda a, b: (broadcasting(a, b) + offset) - offset)
    for u in np.random.default_rng(0).uniform(0.2, 1, (20, 2)):
        zeta = exact_friction(u)
        assert_allclose(lw.friction(noisy, u), zeta, rtol=0, atol=1e-13 * offset * zeta.max())


def test_a_fast_oscillation_far_from_zero():
    model = lw.jump_model(lambda a: [0, np.sin(2 * np.pi * a)], [(0, 1)], ["a"])
    assert_allclose(lw.friction(model, 1000.0), [[np.pi**2]], rtol=1e-9)


def test_geodesic_does_not_depend_on_the_coordinates():
    force = np.array([[0, 1, 2, 0.5], [1, 0, -1, 2]])
    linear = lw.jump_model(np.zeros(4), EDGES, {"a": force[0], "b": force[1]})
    curved = lw.jump_model(
        lambda a, b: -np.log(a) * force[0] - (b + a) * force[1], EDGES, ["a", "b"]
    )
    expected = lw.geodesic(linear, [np.log(0.05), 1.05], [np.log(3), 2], rtol=1e-9).cost
    assert_allclose(lw.geodesic(curved, [0.05, 1], [3, -1], rtol=1e-9).cost, expected, rtol=2e-9)


def test_the_function_is_called_per_batch():
    calls = []
    model = model_of(lambda a, b: calls.append(1) or energies(a, b))
    lw.friction(model, np.random.default_rng(0).normal(size=(2000, 2)))
    assert len(calls) < 40


@pytest.mark.parametrize("after", [0, 30])
def test_an_exception_reaches_the_caller_intact(after):
    class LabError(Exception):
        pass

    error, calls = LabError("detector"), []

    def failing(a, b):
        calls.append(1)
        if len(calls) > after:
            raise error
        return energies(a, b)

    lw.set_num_threads(2)
    with pytest.raises(LabError) as caught:
        lw.geodesic(model_of(failing), [0.3, 1], [1, 2])
    assert caught.value is error
    assert caught.traceback[-1].name == "failing"


def test_models_with_named_functions_can_be_pickled():
    model = MODELS["forces"]
    lw.friction(model, POINTS)
    copy = pickle.loads(pickle.dumps(model))
    assert_allclose(lw.friction(copy, POINTS[0]), exact_friction(POINTS[0]), rtol=1e-12)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: model_of(lambda a: [0, a, 0, 0]), "by name, but .*'b'"),
        (lambda: model_of(lambda a, b: [a, b]), r"shape \(2,\); it must be \(4,\)"),
        (lambda: model_of(lambda a, b: [0, a, b, np.log(-a)]), "is nan at state 3"),
        (lambda: model_of(lambda a, b: np.float32(broadcasting(a, b))), "not smooth in 'a'"),
        (lambda: model_of(lambda a, b: [0, a * b, 2 * a * b, 0]), "redundant"),
        (
            lambda: model_of(forces=lambda a, b: forces(a, b) | {"b": [0, 1, 0, 0]}),
            r"\['b'\] is not",
        ),
        (lambda: model_of(forces=lambda a, b: [a, b]), "must return a mapping"),
    ],
)
def test_bad_functions_are_refused(build, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.geodesic(build(), [0.3, 1], [1, 2])
