"""Reverses a cold 32x32 ferromagnet with the least entropy production, by field and temperature.

This is the Ising task of protocol-benchmarks/NESTbench25. The field goes from -1 to 1 at T = 0.7,
in 100 checkerboard sweeps. The protocol that was learned there scores 52.8, and lower is better.

    python examples/reverse_lattice.py [FOLDER] [REPLICAS]

REPLICAS is the size of each run while tuning, 4096 by default. With 0 nothing is tuned.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import leastwork as lw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
replicas = int(sys.argv[2]) if len(sys.argv) > 2 else 4096

sweeps = 100
model = lw.with_temperature(lw.ising_lattice((32, 32), controls="h"))
start, end = {"h": -1, "T": 0.7}, {"h": 1, "T": 0.7}
best = lw.geodesic(model, start, end, bounds={"T": (None, 100)})
print(f"cost {best.cost:.0f} +- {best.cost * best.error:.0f}")

protocols = {"geodesic": best}
if replicas:
    protocols["tuned"] = lw.tune_protocol(
        model, best, sweeps, replicas=replicas, update="checkerboard"
    )

# The two ends have the same free energy, so the mean work is the score.
figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
s = (np.arange(2 * sweeps) + 0.5) / (2 * sweeps)
for name, protocol in protocols.items():
    runs = lw.simulate(
        model, protocol, sweeps, replicas=max(2048, 8 * replicas), update="checkerboard"
    )
    print(f"{name}: score {runs.mean_work:.2f} +- {runs.error:.2f}")
    h, temperature = protocol(s).T
    np.savetxt(folder / f"reversal_{name}.txt", np.column_stack([temperature, h]), header="T h")
    axes[0, 0].plot(sweeps * s, h / temperature, label=name)
    axes[0, 1].semilogy(sweeps * s, temperature)

axes[0, 0].set(xlabel="sweep", ylabel="h / T")
axes[0, 0].legend()
axes[0, 1].set(xlabel="sweep", ylabel="T")
lw.plot.work_histogram(runs, ax=axes[1, 0])
lw.plot.snapshots(runs, ax=axes[1, 1])
figure.savefig(folder / "reverse_lattice.png")
