"""Pull a bead over a barrier with an optical trap, as in unfolding a hairpin.

Energies are in kT, and the two wells lie at x = -1 and x = 1.

    python examples/trap_over_barrier.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import leastwork as lw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)


def potential(x: np.ndarray, center: float, stiffness: float) -> np.ndarray:
    return 4 * (x**2 - 1) ** 2 + stiffness * (x - center) ** 2 / 2


model = lw.diffusion_model(potential, np.linspace(-2.2, 2.2, 161), ["center", "stiffness"])
start, end = {"center": -1, "stiffness": 4}, {"center": 1, "stiffness": 4}

ramp = lw.linear_protocol(model, start, end)
steady = lw.geodesic(model, start, end, bounds={"stiffness": (4, 4)})
best = lw.geodesic(model, start, end, rtol=1e-4, bounds={"stiffness": (1, 20)})

print(f"linear ramp: {ramp.cost:.4f}")
print(f"center alone: {steady.cost:.4f}")
print(f"center and stiffness: {best.cost:.4f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
lw.plot.protocol(best, ax=left).set_title("A stiffer trap removes the barrier")
lw.plot.control_map(model, best, quantity="time", modes=1, resolution=15, ax=right)
figure.savefig(folder / "trap_over_barrier.png")
