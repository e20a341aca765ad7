"""Anions of large molecules, on the geometries in `molecules/large`.

`times` fails if tryptophan, which has 15 heavy atoms and no symmetry, takes 10 minutes or 8 GB, or coronene
30 minutes or 16 GB. `pyscf` sets a whole run beside PySCF's density-fitted EA-ADC(2) in the same Gaussians,
which has no CAP. `rate` sets the low subspace beside plain matrix products.
"""

import argparse
import sys
import time

import numpy as np
from bench_anion import MOLECULES, run

from nhpt_core import HARTREE_IN_EV
from nhpt_molecule import anion_provider
from nhpt_molecule.propagator.anion.subspace import LEAST_FIT, DressedFunctions

LIMITS = {"tryptophan": (600, 8), "coronene": (1800, 16)}


def times(names):
    for name in names or LIMITS:
        result, seconds, processor, gigabytes = run(f"large/{name}")
        print(f"{name}: {seconds:.0f} s, {processor:.0f} s of processor, {gigabytes:.1f} GB")
        for state in sorted(result["bound_states"] + result["resonances"], key=lambda own: own["position"]):
            position, width = (state[key] * HARTREE_IN_EV for key in ("position", "width"))
            print(f"  {position:7.3f} eV, width {width:.4f}: {state['character']}")
        print(*(f"  {line}\n" for line in result["notes"] + result["warnings"]), sep="", end="", flush=True)
        yield bool(np.all(np.less((seconds, gigabytes), LIMITS.get(name, np.inf))))


def pyscf(names):
    from pyscf import adc, scf

    for name in names or ["vinylcyclobutene"]:
        result, ours, *_ = run(f"large/{name}", "--voronoi", "4")
        provider = anion_provider(MOLECULES / f"large/{name}.xyz", voronoi=4)
        parent, levels = provider.parent, provider.reduction().h.diagonal()
        # The resonances lie among the levels of the diffuse functions, and are not the lowest roots.
        count = int(np.sum(levels < max(state["position"] for state in result["resonances"])))
        parent.mol.max_memory, start = 16000, time.perf_counter()
        mean_field = scf.RHF(parent.mol).density_fit(parent.fitted_density.mol.basis).run()
        method = adc.ADC(mean_field, frozen=parent.frozen)
        method.method_type = "ea"
        distance = np.abs(method.kernel(nroots=count)[0] - levels[:count]).max() * HARTREE_IN_EV
        theirs = time.perf_counter() - start
        print(
            f"{name}: {ours:.0f} s, and {theirs:.0f} s for PySCF's {count} lowest roots at η = 0: "
            f"{theirs / ours:.1f} times. They differ from the subspace's levels by up to {distance:.4f} eV"
        )
        yield distance < 0.01


def rate(names):
    for name in names or ["vinylcyclobutene"]:
        path = MOLECULES / f"large/{name}.xyz"
        (sector,) = anion_provider(path, basis="aug-cc-pVTZ,H=cc-pVDZ", diffuse="none")._sectors
        sector.parent.cap[:] = sector.parent.later_cap[:] = 0
        dressed, (all_fits, fits) = (
            DressedFunctions(sector),
            sector.parent.factors.natural(LEAST_FIT)[0].shape,
        )
        count, rows = sector.count, len(dressed.heads)
        operations = (
            sector.layout.size * (2 * fits * count + count**2 + rows**2) + 2 * count**2 * fits * all_fits
        )
        square, start = np.ones((4000, 4000), dtype=np.float32), time.perf_counter()
        np.matmul(square, square.copy())
        plain, start = 2 * len(square) ** 3 / (time.perf_counter() - start), time.perf_counter()
        dressed.matrices()
        ours = operations / (time.perf_counter() - start)
        print(f"{name}: {ours / 1e9:.0f} of {plain / 1e9:.0f} GFLOP/s, or {ours / plain:.0%}")
        yield True


def main():
    parts = {part.__name__: part for part in (times, pyscf, rate)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    return int(False in list(parts[arguments.part](arguments.names)))


if __name__ == "__main__":
    sys.exit(main())
