"""What a user might write for a finite duration: direct collocation in CasADi, with IPOPT."""

import casadi
import numpy as np
from scipy.special import logsumexp, softmax


def collocation(system, start, end, duration, guess, elements, degree=3):
    """The least excess work of a Glauber system, and the seconds that IPOPT itself took.

    The state and the controls are unknowns at the Radau nodes of equal elements. The work is the
    change of the mean energy less the heat, which needs no velocity, so jumps come by themselves.
    """
    n, m = system.forces.shape
    p, u = casadi.SX.sym("p", n), casadi.SX.sym("u", m)
    drops = casadi.DM(system.forces[system.head] - system.forces[system.tail]) @ u
    chance = 1 / (1 + casadi.exp(-drops))
    flux = chance * p[system.tail.tolist()] - (1 - chance) * p[system.head.tolist()]
    change = -casadi.sparsify(casadi.DM(system.difference.T)) @ flux
    rates = casadi.Function("rates", [p, u], [change, casadi.dot(flux, drops)])

    nodes = casadi.collocation_points(degree, "radau")
    slopes, _, weights = casadi.collocation_coeff(nodes)
    count, width = elements * degree, duration / elements
    states, controls = casadi.MX.sym("states", n, count), casadi.MX.sym("controls", m, count)
    changes, heat = rates.map(count)(states, controls)
    first = softmax(system.forces @ start)
    known = casadi.horzcat(first, states)
    defects = [
        known[:, i : i + degree + 1] @ slopes - width * changes[:, i : i + degree]
        for i in range(0, count, degree)
    ]
    work = width * heat @ casadi.repmat(weights, elements) + first @ system.forces @ start
    work -= casadi.dot(casadi.DM(system.forces @ end), states[:, -1])
    work += logsumexp(system.forces @ end) - logsumexp(system.forces @ start)

    s = ((np.arange(elements)[:, None] + nodes) / elements).ravel()
    path = guess(s)
    problem = {
        "x": casadi.veccat(states, controls),
        "f": work,
        "g": casadi.veccat(*defects),
    }
    options = {"print_time": False, "record_time": True}
    options["ipopt"] = {"print_level": 0, "sb": "yes", "tol": 1e-6}
    solver = casadi.nlpsol("solver", "ipopt", problem, options)
    # Without bounds the solver draws unlimited work from negative probabilities.
    result = solver(
        x0=np.r_[softmax(path @ system.forces.T, axis=1).ravel(), path.ravel()],
        lbx=np.r_[np.zeros(n * count), np.full(m * count, -3)],
        ubx=np.r_[np.full(n * count, np.inf), np.full(m * count, 3)],
        lbg=0,
        ubg=0,
    )
    return float(result["f"]), solver.stats()["t_wall_total"]
