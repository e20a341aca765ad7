"""The second-order pass over determinants, for N₂ and N₂⁻ in 117 orbitals.

pyci:   one η against PyCI's compute_enpt2 on the same references. The targets are 10 times as fast,
        with symmetry or without, and 30 η for three times the cost of one.
growth: the reference block and the pass from 10³ references up, and sampled sums against exact ones.

A pass is timed from the list of references to E₂. Each program's layout of the integrals is left out.
The machine must be idle: nhpt keeps every core busy and PyCI hardly more than one, so load lowers the ratio.
"""

import argparse
import resource
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
from nitrogen import nitrogen_integrals

from nhpt_core.base.threads import thread_count
from nhpt_core.methods.diagnostics import Leaders
from nhpt_core.protocols.runner import Runner
from nhpt_core.series.passes import run_pass
from nhpt_core.series.references import ReferenceSpace
from nhpt_core.series.states import ReferenceStates
from nhpt_core.series.terms import SecondOrder
from nhpt_molecule import DeterminantProvider

TARGET, MOST_FOR_30 = 10, 3
# A CAP of this strength, taken as real, confines the anion's electron, so that its state is the lowest.
CONFINEMENT = 0.01


def timed(function, *arguments):
    start = time.perf_counter()
    value = function(*arguments)
    return time.perf_counter() - start, value


def second_order(provider, labels, states, *others):
    space = ReferenceSpace(provider, labels, Runner())
    term, *others = run_pass(space, states, [SecondOrder(), *others], "benchmark")
    return (term.value(), *others)


def real_state(energy, vector):
    return ReferenceStates(np.zeros(1), np.array([energy + 0j]), vector[:, None], np.ones((1, 1), complex))


def relax(h, w, etas, vectors, steps):
    """Damped Jacobi steps towards the state of H + ηW that each column is near, for real or imaginary η."""
    for _ in range(steps):
        vectors = vectors / np.sqrt((vectors**2).sum(axis=0))
        parts = vectors.view(float)
        images = (h @ parts).view(vectors.dtype) + etas * (w @ parts).view(vectors.dtype)
        energies = (vectors * images).sum(axis=0)
        gaps = h.diagonal()[:, None] + etas * w.diagonal()[:, None] - energies
        state, vectors = vectors, vectors - 0.6 * (images - energies * vectors) / (np.abs(gaps) + 0.15)
    return energies, state


def grow(provider, counts, confinement):
    """For each count: references chosen by their second-order terms, their block, its time, and the state."""
    labels = next(provider.candidates()).labels
    vector = None
    for count in counts:
        while True:
            seconds, (h, w) = timed(provider.partition(labels).reference_block)
            if len(labels) < 500:
                vector = np.linalg.eigh((h + confinement * w).toarray())[1][:, 0].copy()
            else:
                start = np.pad(vector, (0, len(labels) - len(vector)))[:, None]
                vector = relax(h, w, np.array([confinement]), start, 15)[1][:, 0]
            if len(labels) >= count:
                break
            limit = min(count, 4 * len(labels) + 50)
            state = real_state(vector @ (h @ vector), vector)
            leaders = second_order(provider, labels, state, Leaders(limit, 0, 0, 1e-4 / limit))[1].ranked()
            labels = provider.complete(np.concatenate([labels, leaders.labels]), limit)
        yield labels, h, w, seconds, vector


def trajectory(h, w, vector, count):
    """States at `count` values of η, in the few real directions that they span. They need only be typical."""
    etas = np.geomspace(0.002, 0.02, count)
    energies, vectors = relax(h, w, -1j * etas, np.repeat(vector[:, None] + 0j, count, axis=1), 4)
    axes, sizes, _ = np.linalg.svd(vectors.view(float) / np.sqrt(count), full_matrices=False)
    axes, sizes = axes[:, sizes > 1e-7], sizes[sizes > 1e-7]
    return ReferenceStates(etas, energies, np.ascontiguousarray(axes * sizes), (axes / sizes).T @ vectors)


def pyci_pass(integrals, labels, energy, vector):
    import pyci
    from pyscf import ao2mo

    physicists = np.ascontiguousarray(
        ao2mo.restore(1, integrals.two_electron, integrals.orbitals).swapaxes(1, 2)
    )
    operator = pyci.hamiltonian(integrals.core_energy, integrals.one_electron, physicists)
    wave_function = pyci.fullci_wfn(integrals.orbitals, 5, 5)
    for label in labels:
        wave_function.add_det(label.reshape(2, -1))
    # Its default threshold drops couplings; with this one the energies agree.
    arguments = operator, wave_function, vector, energy, 1e-12, thread_count()
    return lambda: pyci.compute_enpt2(*arguments) - energy


def against_pyci(integrals, count, repeats):
    provider = DeterminantProvider(integrals, 10, screening=0)
    plain = DeterminantProvider(replace(integrals, irreps=None), 10, screening=0)
    labels, h, w, _, vector = next(grow(provider, [count], 0.0))
    energy = vector @ (h @ vector)
    runs = {
        "PyCI": pyci_pass(integrals, labels, energy, vector),
        "no symmetry": partial(second_order, plain, labels, real_state(energy, vector)),
        "30 η": partial(second_order, provider, labels, trajectory(h, w, vector, 30)),
        "one η > 0": partial(second_order, provider, labels, trajectory(h, w, vector, 1)),
        "η = 0": partial(second_order, provider, labels, real_state(energy, vector)),
    }
    # In turns, so that a slow spell of the machine hits them all.
    rounds = [{name: timed(run) for name, run in runs.items()} for _ in range(repeats)]
    seconds = {name: min(outcomes[name][0] for outcomes in rounds) for name in runs}
    print(f"N₂, {len(labels)} references, {thread_count()} threads, the best of {repeats}")
    for name, best in seconds.items():
        print(f"{name:12} {best:6.3f} s {seconds['PyCI'] / best:5.1f} times as fast as PyCI")
    print(f"30 η cost {seconds['30 η'] / seconds['one η > 0']:.1f} times one")
    expected = rounds[0]["PyCI"][1]
    for name in ("η = 0", "no symmetry"):
        found = rounds[0][name][1][0][0].real
        print(f"{name}: E₂ = {found:.12f}, PyCI's {expected:.12f}")
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)
    slowest = max(seconds[name] for name in ("η = 0", "one η > 0", "no symmetry"))
    return seconds["PyCI"] >= TARGET * slowest and seconds["30 η"] <= MOST_FOR_30 * seconds["one η > 0"]


def growth(integrals, counts, exact_up_to):
    provider, exact = (DeterminantProvider(integrals, 11, irrep="B2g", screening=s) for s in (None, 0))
    print("N₂⁻, 15 η\nreferences    elements   block/s  columns   pass/s   exact/s  |sampled − exact|")
    for labels, h, w, block_seconds, vector in grow(provider, counts, CONFINEMENT):
        states = trajectory(h, w, vector, 15)
        seconds, (sampled,) = timed(second_order, provider, labels, states)
        line = f"{len(labels):10,} {h.nnz:11,} {block_seconds:9.2f} {states.basis.shape[1]:8} {seconds:8.1f}"
        if len(labels) <= 1.1 * exact_up_to:
            seconds, (summed,) = timed(second_order, exact, labels, states)
            line += f" {seconds:9.1f} {np.abs(sampled - summed).max():18.1e}"
        print(line, flush=True)
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["pyci", "growth"])
    parser.add_argument("--references", type=int, help="58 for pyci; the most, 100000, for growth")
    parser.add_argument("--exact-up-to", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=8)
    parser.add_argument("--natural", action="store_true", help="MP2 natural orbitals")
    options = parser.parse_args()
    nitrogen = nitrogen_integrals(options.natural)
    if options.part == "pyci":
        sys.exit(
            0 if against_pyci(nitrogen, options.references or 58, options.repeats) else "below the target"
        )
    most = options.references or 100_000
    growth(
        nitrogen, [*(n for n in (1000, 3000, 10_000, 30_000, 100_000) if n < most), most], options.exact_up_to
    )
