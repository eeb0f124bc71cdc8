"""Simulates a DNA hairpin in an optical trap, and writes the data for docs/hairpin.md.

    python simulate_hairpin.py [FOLDER]

Lengths are in nm, forces in pN and times in ms. The folder gets a force trace for each position of
the trap, pull.toml that lists them, and the true landscape as landscape.csv and exact.toml.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.linalg import expm

import leastwork as lw

STIFFNESS = 0.4  # pN/nm, of the trap and the handles together
CENTERS = np.linspace(30, 50, 11)
DT, SAMPLES = 0.008, 30_000
DETECTOR_NOISE = 0.2  # pN

ENDS = f"start = {CENTERS[0]:g}\nend = {CENTERS[-1]:g}\n"
UNITS = 'controls = ["center"]\ntemperature = 298\nenergy_unit = "pN nm"\n'

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "hairpin")
folder.mkdir(parents=True, exist_ok=True)

# Folded at an extension of 0 and unfolded at 10 nm. A force of 14 pN levels the two.
x = np.linspace(-6, 16, 177)
energy = 9 * (((x - 5) / 5) ** 2 - 1) ** 2 + 14 * x
table = np.column_stack([x, energy])
np.savetxt(folder / "landscape.csv", table, "%.6f", ",", header="extension,energy", comments="")
(folder / "exact.toml").write_text(
    f'{ENDS}\n[model]\nkind = "landscape"\ntable = "landscape.csv"\n{UNITS}'
    f"stiffness = {STIFFNESS}\ndiffusion = 60  # nm^2/ms\n"
)
model = lw.load_problem(folder / "exact.toml").model

# The samples are a Markov chain, whose matrix is the exponential of the rates.
# The distribution functions of all its columns, for all the traps, are laid end to end.
steps = np.array([expm(DT * model.rate_matrix(center).toarray()).T for center in CENTERS])
ladder = np.maximum(steps, 0).cumsum(axis=2).reshape(-1, len(x))
ladder = (ladder / ladder[:, -1:] + np.arange(len(ladder))[:, None]).ravel()
first = len(x) * np.arange(len(CENTERS))
rng = np.random.default_rng(0)
state = np.array([rng.choice(len(x), p=model.equilibrium(center)) for center in CENTERS])
states = np.empty((SAMPLES, len(CENTERS)), int)
for k, draws in enumerate(rng.random(states.shape)):
    states[k] = state = ladder.searchsorted(first + state + draws) % len(x)
forces = STIFFNESS * (CENTERS - x[states]) + DETECTOR_NOISE * rng.normal(size=states.shape)

entries = ""
for center, force in zip(CENTERS, forces.T, strict=True):
    name = f"trap_{center:g}.csv"
    rows = map("{:.3f},{:.3f}\n".format, (DT * np.arange(SAMPLES)).tolist(), force.tolist())
    (folder / name).write_text("time (ms),force (pN)\n" + "".join(rows))
    entries += f'  {{at = {center:g}, file = "{name}"}},\n'
(folder / "pull.toml").write_text(
    f'{ENDS}\n[model]\nkind = "traces"\n{UNITS}traces = [\n{entries}]\n'
)
print(f"wrote {len(CENTERS)} traces of {DT * SAMPLES:g} ms to {folder}")
