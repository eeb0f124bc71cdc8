"""The cheapest way to reverse the field on a 5x5 Ising torus, which has 33.5 million states.

It takes up to a minute. For a quick look, give a smaller side: python lattice_5x5.py 4
"""

import sys

import numpy as np

import leastwork as lw

side = int(sys.argv[1]) if len(sys.argv) > 1 else 5
model = lw.ising_lattice((side, side))
start, end = {"h": -0.5, "J": 0.5}, {"h": 0.5, "J": 0.5}

protocol = lw.geodesic(model, start, end, rtol=1e-4)
print(f"{model.n_states} states: cost {protocol.cost:.5g}, relative error {protocol.error:.0e}")

# The protocol lets go of the bonds, turns the free spins over, and binds them again.
print("    s       h       J")
for s in np.linspace(0, 1, 11):
    h, J = protocol(s)
    print(f"{s:5.1f} {h:7.3f} {J:7.3f}")

protocol.save(f"lattice_{side}x{side}.json")
