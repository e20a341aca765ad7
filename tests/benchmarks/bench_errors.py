"""How often the error estimate covers the true truncation error, and how often --tolerance is met.

    python tests/benchmarks/bench_errors.py [--seed 1] [--cases 240]

The truth is the eigenvalue, from LAPACK, whose vector is most like the reference state. The constants of the
estimate were chosen on seed 0, so quote another.
"""

import argparse
import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

from nhpt_box import box_provider, radial_provider
from nhpt_core import MatrixProvider, ResonanceWarning, find_resonances
from nhpt_molecule import molecule_provider

ORDERS = (0, 2, 3, 4)
CASES_PER_MATRIX = 4


def model(random):
    depth = random.uniform(7, 14)
    provider = box_provider(size=300, depth=depth, basis_depth=depth * random.uniform(1.3, 2.2))
    resonance = min(
        (pole for pole in provider.info.exact_energies if pole.real > 0), key=lambda pole: -pole.imag
    )
    return provider, resonance.real, random.uniform(0.03, 0.2)


def radial(random):
    height = random.uniform(5, 10)
    provider = radial_provider(potential=f"{height}*r**2*exp(-r)", length=14, onset=8, size=200)
    return provider, 3.43 * (height / 7.5) ** 0.75, random.uniform(0.02, 0.2)


def random_matrix(random, size=300):
    noise = random.standard_normal((size, size)) * (random.random((size, size)) < random.uniform(0.05, 1))
    levels = np.sort(random.uniform(0, size / 10, size))
    h = np.diag(levels) + 10 ** random.uniform(-2.5, -1.3) * (noise + noise.T)
    factor = np.diag(random.random(size)) + 0.1 * random.standard_normal((size, size)) / np.sqrt(size)
    return MatrixProvider(h, factor @ factor.T), levels[random.integers(6)], random.uniform(0.02, 0.3)


def configuration_interaction(random):
    """The full CI matrix of H₃⁻, or the anion of LiH with one particle, or two and a hole."""
    bond = random.uniform(0.7, 1.1)
    atoms, options = [
        (
            f"H 0 0 0\nH 0 0 {bond}\nH 0 {0.8 * bond} {2 * bond}",
            {"basis": "6-31g", "space": "full", "irrep": "A'"},
        ),
        (f"Li 0 0 0\nH 0 0 {bond + 0.7}", {"basis": "cc-pvdz", "space": "2p1h", "irrep": "A1"}),
    ][random.integers(2)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "molecule.xyz"
        path.write_text(f"{len(atoms.splitlines())}\n\n{atoms}\n")
        provider = molecule_provider(path, box=(2.5, 2.5, 3.5), **options)
    return provider, np.sort(provider.h.diagonal())[random.integers(2)] - 0.05, random.uniform(0.003, 0.03)


FAMILIES = {"model": model, "radial": radial, "random": random_matrix, "CI": configuration_interaction}


def cases(seed, count):
    """The family, the provider, the options of a run, and the exact eigenpairs."""
    random = np.random.default_rng(seed)
    for number in range(count // CASES_PER_MATRIX):
        family = list(FAMILIES)[number % len(FAMILIES)]
        provider, near, eta = FAMILIES[family](random)
        h, w = (
            matrix.toarray() if hasattr(matrix, "toarray") else matrix for matrix in (provider.h, provider.w)
        )
        eigenpairs = np.linalg.eig(h - 1j * eta * w)
        for _ in range(CASES_PER_MATRIX):
            references = min(round(10 ** random.uniform(1, 2)), provider.size // 2)
            select = random.choice(["first" if family == "model" else "lowest", "adaptive"], p=[0.7, 0.3])
            yield (
                family,
                provider,
                {"references": references, "select": str(select), "near": near, "eta": eta},
                eigenpairs,
            )


def true_energy(provider, options, order, eigenpairs):
    """Of the state that this order chose. Orders above 0 all choose at second order."""
    result = find_resonances(provider, **options, order=min(order, 2), wave_functions=True)
    vector = result.resonances[0].wave_function
    inside = np.isin(vector.labels, result.references)
    overlaps = vector.coefficients[inside].conj() @ eigenpairs[1][vector.labels[inside]]
    return eigenpairs[0][np.abs(overlaps).argmax()]


def summary(name, pairs):
    """Prints one row; returns the share covered and the median overestimate."""
    given = np.array([(estimate, error) for estimate, error in pairs if estimate is not None])
    covered, median = np.mean(given[:, 0] >= given[:, 1]), np.median(given[:, 0] / given[:, 1])
    print(f"{name:16} {len(pairs):5} {len(pairs) - len(given):12} {covered:8.1%} {median:13.1f}")
    return covered, median


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cases", type=int, default=240)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ResonanceWarning)
    pairs, misses, routes = defaultdict(list), [], defaultdict(int)
    for family, provider, options, eigenpairs in cases(arguments.seed, arguments.cases):
        for order in ORDERS:
            state = find_resonances(provider, **options, order=order).resonances[0]
            error = abs(state.energy - true_energy(provider, options, order, eigenpairs))
            for group in ("all", family, f"order {order}"):
                pairs[group].append((state.error, error))
        result = find_resonances(provider, **options, tolerance=1e-6)
        misses.append(np.abs(eigenpairs[0] - result.resonances[0].energy).min() / 1e-6)
        routes[result.settings["order"] or result.settings["solver"]] += 1
    print(f"{'':16} {'runs':>5} {'no estimate':>12} {'covered':>8} {'median ratio':>13}")
    figures = {name: summary(name, pairs[name]) for name in sorted(pairs)}
    met = np.mean(np.array(misses) <= 1)
    print(f"--tolerance 1e-6: met in {met:.1%} of {len(misses)}; the worst is {max(misses):.2f} times it")
    print(f"  routes chosen: {dict(routes)}")
    state = find_resonances(
        box_provider(), references=15, order=0, near=4, eta_range=(0.012, 0.2)
    ).resonances[0]
    error = abs(state.energy - (4.001414397 - 0.003616371j))
    print(
        f"The model, 15 references, order 0: error {error:.2f}, estimate {state.error:.2f}; {state.warnings}"
    )
    passed = figures["all"][0] >= 0.9 and figures["all"][1] < 10 and met >= 0.95 and max(misses) <= 10
    sys.exit(0 if passed and state.warnings else "a target was missed")


if __name__ == "__main__":
    main()
