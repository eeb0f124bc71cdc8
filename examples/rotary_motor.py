"""Turn a rotary motor with three resting angles through one revolution, with a magnetic trap.

Energies are in kT and angles in radians. The trap's angle ends 2 pi from where it began, so the
protocol winds once around the periodic grid.

    python examples/rotary_motor.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import leastwork as lw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)


def potential(x: np.ndarray, angle: float) -> np.ndarray:
    return -2.5 * np.cos(3 * x) - 5 * np.cos(x - angle)


grid = np.linspace(0, 2 * np.pi, 120, endpoint=False)
motor = lw.diffusion_model(potential, grid, ["angle"], periodic=True)

best = lw.geodesic(motor, 0, 2 * np.pi)
ramp = lw.linear_protocol(motor, 0, 2 * np.pi)

print(f"optimal cost: {best.cost:.4f}")
print(f"steady rotation: {ramp.cost:.4f}")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
angles = np.linspace(0, 2 * np.pi, 301)
left.plot(angles, lw.friction(motor, {"angle": angles})[:, 0, 0])
left.set(xlabel="angle", ylabel="friction", title="The friction peaks at each barrier")
lw.plot.protocol(best, ax=middle).set_title("The trap slows down there")
durations = np.geomspace(0.1, 1000, 13)
lw.plot.excess_work(motor, best, durations, ax=right).set_title(
    "A fast trap leaves the motor behind"
)
figure.savefig(folder / "rotary_motor.png")
