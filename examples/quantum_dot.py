"""Empty a quantum dot by raising its level through the chemical potential.

python examples/quantum_dot.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import leastwork as lw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

dot = lw.quantum_dot(rate=1.0)
best = lw.geodesic(dot, start=-8, end=8)
ramp = lw.linear_protocol(dot, start=-8, end=8)

print(f"optimal cost: {best.cost:.6f}")
print(f"closed form: {2 * np.arctan(np.sinh(4)) ** 2:.6f}")
print(f"linear ramp: {ramp.cost:.6f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
lw.plot.protocol(best, ax=left).set_title("Slowest where the occupancy fluctuates")
lw.plot.excess_work(dot, best, ax=right).set_title("Work of the optimal protocol")
figure.savefig(folder / "quantum_dot.png")
