"""Erase a bit that is stored in a double well, and compare the work with Landauer's bound.

A bead sits in either well with equal probability. The protocol lowers the barrier, tilts the
landscape, and ends with the barrier up and the bead in the right-hand well. The tilt is then
switched off at once, which restores the first landscape. It is flat within each well, so that this
last step moves neither well and wastes next to nothing. Energies are in kT.

    python examples/bit_erasure.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import leastwork as lw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

x = np.linspace(-2, 2, 81)
model = lw.diffusion_model(8 * x**4, x, {"barrier": 2 * x**2, "tilt": np.tanh(4 * x)})
stored, erased = {"barrier": 8, "tilt": 0}, {"barrier": 8, "tilt": 4}

durations = np.array([1, 3, 10, 30, 100])
best = lw.optimal_protocol(model, stored, erased, durations, rtol=1e-4, starts=1)

free_energy = [-np.log(np.exp(-model.energies(u)).sum()) for u in (stored, erased)]
work, errors = np.empty((2, len(durations)))
for i, schedule in enumerate(best):
    last = lw.evolve(model, schedule, times=2, rtol=1e-4).probabilities[-1]
    release = last @ (model.energies(stored) - model.energies(erased))
    work[i] = schedule.excess_work + free_energy[1] - free_energy[0] + release
    errors[i] = last[x < 0].sum()

# A bit that is wrong with the probability e has lost only ln 2 - H(e) of its entropy.
landauer = np.log(2) + errors * np.log(errors) + (1 - errors) * np.log1p(-errors)

print("duration   work of the cycle   wrong bits   Landauer's bound")
for row in zip(durations, work, errors, landauer, strict=True):
    print("{:8g}   {:17.4f}   {:10.2e}   {:16.4f}".format(*row))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
lw.plot.protocol(best[2], ax=left).set_title("Lower the barrier, tilt, and raise it again")
right.semilogx(durations, work, "o-", label="optimal protocol")
right.semilogx(durations, landauer, "k:", label="Landauer's bound")
right.set(xlabel="duration", ylabel="work of the cycle / kT", ylim=0)
right.legend()
figure.savefig(folder / "bit_erasure.png")
