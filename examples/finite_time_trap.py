"""The optimal way to stiffen an optical trap in a finite time, against its closed form.

Schmiedl and Seifert solved this problem (Phys. Rev. Lett. 98, 108301). The optimum jumps at both
ends. The drag coefficient and kT are 1.

    python examples/finite_time_trap.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import leastwork as lw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

soft, stiff = 1.0, 5.0
durations = np.geomspace(0.01, 100, 9)
trap = lw.harmonic_trap()
best = lw.optimal_protocol(trap, [0, soft], [0, stiff], durations)

# On the optimum the width of the distribution changes at a constant rate, by the fraction c in all.
root = np.sqrt(1 + 2 * soft * durations + soft * stiff * durations**2)
c = (root - 1 - stiff * durations) / (2 + stiff * durations)
total = c**2 / (soft * durations) - np.log1p(c) + stiff / soft * (1 + c) ** 2 / 2 - 1 / 2
closed_form = total - np.log(stiff / soft) / 2

print("duration   excess work   closed form")
for schedule, expected in zip(best, closed_form, strict=True):
    print(f"{schedule.duration:8.3g}   {schedule.excess_work:11.7f}   {expected:11.7f}")

shown = 4
s = np.linspace(0, 1, 11)
width = 1 + c[shown] * s
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
lw.plot.protocol(best[shown], ax=left).set_title("The optimum, with the closed form as crosses")
left.plot(s * durations[shown], soft / width**2 - c[shown] / durations[shown] / width, "kx")
lw.plot.least_work(trap, best, ax=right)
figure.savefig(folder / "finite_time_trap.png")
