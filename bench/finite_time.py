"""The fixed speed baseline at a finite duration, in NumPy, for the models of baseline.py.

The controls are held constant on each of N steps, so the master equation is solved by matrix
exponentials and the jumps at the ends need no special care. The work of such a protocol is exact,
and so an upper bound on the optimum, which it approaches as 1/N^2. It has none of the product's
guards.
"""

import numpy as np
from scipy.linalg import expm
from scipy.special import expit, logsumexp


def _log_weights(model, u):
    return u @ model.forces.T + model.log_weights


def _equilibrium(model, u):
    weights = _log_weights(model, u)
    return np.exp(weights - logsumexp(weights, axis=-1, keepdims=True))


def excess_work(model, path, widths):
    """The excess work of `path` (start, N held values, end), and its gradient in those N."""
    n, x, y, held = len(model.forces), model.tail, model.head, path[1:-1]
    weights = _log_weights(model, held)
    forward = expit(weights[:, y] - weights[:, x])
    generator = np.zeros((len(held), n, n))
    generator[:, y, x], generator[:, x, y] = forward, 1 - forward
    generator[:, range(n), range(n)] = -generator.sum(1)
    generator *= widths[:, None, None]
    propagator = expm(generator)

    p = np.empty((len(held) + 1, n))
    p[0] = _equilibrium(model, path[0])
    for k, step in enumerate(propagator):
        p[k + 1] = step @ p[k]
    jumps = -np.diff(path, axis=0) @ model.forces.T  # each state's change of energy
    to_come = jumps.copy()  # the mean work still to come, from each state
    for k in reversed(range(len(held))):
        to_come[k] += to_come[k + 1] @ propagator[k]

    # The corner of this exponential is d(to_come . exp(G) p) / dG.
    block = np.zeros((len(held), 2 * n, 2 * n))
    block[:, :n, :n] = block[:, n:, n:] = generator.swapaxes(1, 2)
    block[:, :n, n:] = to_come[1:, :, None] * p[:-1, None, :]
    by_rate = expm(block)[:, :n, n:] * widths[:, None, None]
    by_edge = by_rate[:, y, x] - by_rate[:, x, x] - by_rate[:, x, y] + by_rate[:, y, y]
    gradient = (by_edge * forward * (1 - forward)) @ (model.forces[y] - model.forces[x])
    gradient += np.diff(p, axis=0) @ model.forces
    free_energy = -logsumexp(_log_weights(model, path[[0, -1]]), axis=1)
    return to_come[0] @ p[0] - free_energy[1] + free_energy[0], gradient


def inverse_hessian(model, path, widths):
    """The compliance to slow changes of the protocol, plus that to fast ones."""
    steps, m = len(widths), path.shape[1]
    gaps = np.convolve(widths, [0.5, 0.5])
    springs = 2 * model.friction((path[1:] + path[:-1]) / 2) / gaps[:, None, None]
    pi = _equilibrium(model, path[1:-1])
    conductance = 1 / (1 / pi[:, model.tail] + 1 / pi[:, model.head])
    drop = model.forces[model.head] - model.forces[model.tail]
    masses = 2 * widths[:, None, None] * np.einsum("ke,ei,ej->kij", conductance, drop, drop)
    slow, fast = np.zeros((2, steps, m, steps, m))
    k = np.arange(steps)
    slow[k, :, k] = springs[1:] + springs[:-1]
    slow[k[1:], :, k[:-1]] = slow[k[:-1], :, k[1:]] = -springs[1:-1]
    fast[k, :, k] = np.linalg.inv(masses)
    return np.linalg.inv(slow.reshape(steps * m, -1)) + fast.reshape(steps * m, -1)


def minimise(model, path, widths, rtol):
    """L-BFGS with `inverse_hessian` as its first guess; also counts the gradients."""
    work, gradient = excess_work(model, path, widths)
    history = []
    count = 1
    for iteration in range(500):
        if iteration % 5 == 0:
            compliance = inverse_hessian(model, path, widths)
        step, shares = -gradient.ravel(), []
        for s, y in reversed(history):
            shares.append(s @ step / (s @ y))
            step = step - shares[-1] * y
        step = compliance @ step
        if history:
            s, y = history[-1]
            step *= s @ y / (y @ compliance @ y)
        for s, y in history:
            step = step + (shares.pop() - y @ step / (s @ y)) * s
        if -gradient.ravel() @ step < rtol * work:
            return work, path, count
        step *= min(1, 0.5 / abs(step).max())
        while True:
            trial = path + np.pad(step.reshape(gradient.shape), ((1, 1), (0, 0)))
            trial_work, trial_gradient = excess_work(model, trial, widths)
            count += 1
            if trial_work <= work:
                break
            step /= 3
        change = (trial_gradient - gradient).ravel()
        if step @ change > 0:
            history = [*history[-19:], (step, change)]
        path, work, gradient = trial, trial_work, trial_gradient
    raise RuntimeError("L-BFGS did not converge")


def optimum(model, guess, duration, rtol=1e-5, most=1024):
    """The extrapolated least work, the work of the finest protocol, and that protocol."""
    steps = 16
    path = guess(np.r_[0, (np.arange(steps) + 0.5) / steps, 1])
    work = limit = np.inf
    while True:
        coarse, previous = work, limit
        work, path, _ = minimise(model, path, np.full(steps, duration / steps), rtol / 10)
        limit = work - (coarse - work) / 3 if coarse < np.inf else work
        if abs(limit - previous) < rtol * work or steps >= most:
            return limit, work, path
        s, finer = ((np.arange(k) + 0.5) / k for k in (steps, 2 * steps))
        held = np.column_stack([np.interp(finer, s, column) for column in path[1:-1].T])
        path, steps = np.vstack([path[0], held, path[-1]]), 2 * steps
