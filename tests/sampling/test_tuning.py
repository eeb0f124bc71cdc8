"""tune_protocol against the exact optimum of one spin, of which it is given many copies."""

import numpy as np
import pytest

import leastwork as lw

ONE = lw.spin_model(1, {"h": [(0,)]}, beta=2.0)
MANY = lw.ising_lattice(256, controls="h", J=0, beta=2.0)


def test_it_nears_the_exact_optimum_and_keeps_its_bounds(tmp_path):
    bounds = {"h": (-1, 0.5)}
    slow = lw.geodesic(ONE, -1, 0.5, bounds=bounds, starts=1)
    tuned = lw.tune_protocol(MANY, slow, 2, replicas=256)
    least = lw.optimal_protocol(ONE, -1, 0.5, 2, bounds=bounds, starts=1).excess_work
    assert lw.exact_excess_work(ONE, slow, 2) > 1.1 * least
    assert lw.exact_excess_work(ONE, tuned) == pytest.approx(least, rel=0.01)
    assert tuned.jumps[0].tolist() == [0, 1]
    assert -1 <= tuned.coefficients.min() < tuned.coefficients.max() <= 0.5
    tuned.save(tmp_path / "tuned.json")
    assert lw.load_protocol(tmp_path / "tuned.json").to_record() == tuned.to_record()


def test_temperature_and_threads():
    model = lw.with_temperature(lw.ising_lattice(6, controls="h", J=0.5))
    ramp = lw.Protocol.from_points(model, [(-1, 1), (0, 2), (1, 1)])
    found = []
    for threads in (1, 3):
        lw.set_num_threads(threads)
        found.append(lw.tune_protocol(model, ramp, 3, replicas=256))
    assert found[0].to_record() == found[1].to_record()
    best = lw.optimal_protocol(model, *ramp.ends, 3, bounds={"T": (0.1, 2)}, starts=1, rtol=1e-3)
    excess = [lw.exact_excess_work(model, path, 3) - best.excess_work for path in (ramp, found[0])]
    assert excess[1] < 0.25 * excess[0]
    assert found[0](np.linspace(0, 1, 99))[:, 1].max() <= 2 + 1e-12


def test_bad_input_and_progress():
    ramp = lw.linear_protocol(ONE, -1, 1)
    for options, message in [
        ({"replicas": 10}, "at least 256"),
        ({"replicas": 10**14}, "replicas needs about"),
        ({"duration": 0}, "duration must be"),
        ({"protocol": lw.Schedule.from_steps(ONE, -1, 1, [0], 1)}, "must be a Protocol"),
        ({"model": lw.quantum_dot()}, "use optimal_protocol"),
    ]:
        with pytest.raises(lw.InputError, match=message):
            lw.tune_protocol(**{"model": MANY, "protocol": ramp, "duration": 1} | options)

    def stop(stage, done, total):
        raise TimeoutError(stage)

    with pytest.raises(TimeoutError, match="tuning"):
        lw.tune_protocol(MANY, ramp, 1e6, progress=stop)
