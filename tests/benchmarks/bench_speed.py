"""nhpt against the other routes to the same 70 eigenvalues, all in one run.

    python tests/benchmarks/bench_speed.py model [--full]
    python tests/benchmarks/bench_speed.py nitrogen [--full]

--full also times Arnoldi at a few η and, for the model, full diagonalisation at one.
"""

import argparse
import sys
import time
import warnings

import numpy as np
import scipy.linalg
from pyscf.lib import linalg_helper

from nhpt_core import ResonanceWarning, find_resonances


def timed(function, repeats=1):
    """The median time, and the last value."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = function()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), value


def times_complex(matrix, vector):
    """In real arithmetic, as numpy and scipy do it best: a real matrix is never made complex."""
    return matrix @ np.ascontiguousarray(vector.real) + 1j * (matrix @ np.ascontiguousarray(vector.imag))


def davidson(h, w, etas, vector):
    """PySCF's solver at each η, started from the previous η's vector. The energies, and the products."""
    energies, products, h_diagonal, w_diagonal = [], [], h.diagonal(), w.diagonal()
    for eta in etas:
        diagonal = h_diagonal - 1j * eta * w_diagonal

        def multiply(vectors, eta=eta):
            products.append(len(vectors))
            return [times_complex(h, x) - 1j * eta * times_complex(w, x) for x in vectors]

        def precondition(residual, energy, _, diagonal=diagonal):
            return residual / (diagonal - energy + 1e-8)

        def most_alike(values, vectors, _, state, previous=vector):
            overlaps = np.array([np.vdot(previous, x) for x in state["xs"]]) @ vectors
            order = np.argsort(-np.abs(overlaps))
            return values[order], vectors[:, order], order

        converged, values, vectors = linalg_helper.davidson_nosym1(
            multiply,
            [vector],
            precondition,
            tol=1e-8,
            max_cycle=300,
            max_space=40,
            pick=most_alike,
            verbose=0,
        )
        assert converged[0], f"Davidson did not converge at η = {eta}"
        vector = vectors[0]
        energies.append(values[0])
    return np.array(energies), sum(products)


def case(name):
    if name == "model":
        from nhpt_box import box_provider

        options = {"references": 40, "near": 4.0, "etas": np.geomspace(0.01, 1, 70)}
        return box_provider(), options, {"order 2": 500, "order 4": 200, "subspace": 50}
    from nitrogen import benchmark_matrix

    options = {"references": 400, "select": "adaptive", "near": 0.031, "etas": np.geomspace(0.003, 0.03, 70)}
    return benchmark_matrix(), options, {"order 2": None, "order 4": 50, "subspace": 30}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["model", "nitrogen"])
    parser.add_argument("--full", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ResonanceWarning)
    provider, options, targets = case(arguments.case)
    h, w, etas = provider.h, provider.w, options["etas"]
    first = options | {"etas": None, "eta": etas[0]}

    # The baseline gets the perturbative vector for its first η free of charge.
    start = find_resonances(provider, **first, wave_functions=True).resonances[0].wave_function.coefficients
    baseline, (their_energies, products) = timed(lambda: davidson(h, w, etas, start / np.linalg.norm(start)))
    print(f"Davidson: {baseline:.2f} s, {products} complex products")
    exact = find_resonances(provider, **options, solver="subspace", tolerance=1e-12).trajectories[0].energies
    print(f"  largest distance from the subspace solver at 1e-12: {np.abs(their_energies - exact).max():.1e}")
    if arguments.full:
        seconds, result = timed(lambda: find_resonances(provider, **first, solver="arnoldi"))
        print(f"Arnoldi: {seconds:.1f} s for one η, {abs(result.resonances[0].energy - exact[0]):.1e} away")
        baseline = min(baseline, seconds * len(etas))

    column = np.ones(provider.size)
    product, _ = timed(lambda: (h @ column, w @ column), 15)
    print(f"One plain real product with H and W: {1e3 * product:.1f} ms")
    missed, times = [], {}
    for name, choice in (("order 2", {}), ("order 4", {"order": 4}), ("subspace", {"solver": "subspace"})):
        find_resonances(provider, **options, **choice)
        seconds, result = timed(lambda choice=choice: find_resonances(provider, **options, **choice), 9)
        distance = np.abs(result.trajectories[0].energies - exact).max()
        times[name], target = seconds, targets[name]
        print(
            f"{name}: {1e3 * seconds:.1f} ms, {baseline / seconds:.0f} times the baseline (target {target}), "
            f"{seconds / product:.1f} plain products, at most {distance:.1e} from exact"
        )
        if (target and baseline / seconds < target) or (name == "subspace" and distance > 1e-7):
            missed.append(name)
    if arguments.full and arguments.case == "model":
        seconds, _ = timed(lambda: scipy.linalg.eigvals(h - 0.1j * w, overwrite_a=True))
        ratios = ", ".join(f"{name} {seconds * len(etas) / own:,.0f}" for name, own in times.items())
        print(f"Full diagonalisation: {seconds:.0f} s for one η; for 70, over nhpt's time: {ratios}")
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
