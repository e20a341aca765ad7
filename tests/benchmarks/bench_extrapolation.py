"""How often the uncertainty of `converge` covers the distance to full CI, for H₄⁻ in random shapes.

PYTHONPATH=tests python tests/benchmarks/bench_extrapolation.py
"""

import warnings

import numpy as np

from hydrogen_cluster import ETA, exact_energy, trapezium
from nhpt_core import ResonanceWarning, converge


def main():
    warnings.simplefilter("ignore", ResonanceWarning)
    random, ratios = np.random.default_rng(1), []
    for _ in range(6):
        shape = random.uniform(0.7, 0.85), random.uniform(0.9, 1.1), random.uniform(1.8, 2.8)
        for odd, near in ((True, None), (True, 0.22), (False, 0.1)):
            system = trapezium(*shape, odd=odd)
            try:
                exact = exact_energy(*system, near)
            except AssertionError:
                print("left out one state: its full CI did not converge")
                continue
            for largest in (240, 480, 960):
                counts = [largest // 2**halvings for halvings in range(5)]
                limit = converge(system[0], references=counts, eta=ETA, near=near).extrapolated
                position, width = abs(limit.position - exact.real), abs(limit.width + 2 * exact.imag)
                ratios.append((position / limit.position_uncertainty, width / limit.width_uncertainty))
    for name, own in zip(("position", "width"), np.transpose(ratios), strict=True):
        print(f"{name}: covered in {np.mean(own <= 1):.0%} of {len(own)}; error over uncertainty:", end=" ")
        print(f"median {np.median(own):.2f}, worst {own.max():.1f}")


if __name__ == "__main__":
    main()
