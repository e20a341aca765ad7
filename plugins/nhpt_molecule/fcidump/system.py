"""An FCIDUMP file and its CAP as `Integrals`, with the symmetry that they obey."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nhpt_core import InputError, Registry
from nhpt_core.arrays import Array
from nhpt_molecule.fcidump.header import Header
from nhpt_molecule.fcidump.order import occupied_first, reordered
from nhpt_molecule.fcidump.reader import read_cap, read_fcidump
from nhpt_molecule.integrals import MAX_IRREPS, Integrals
from nhpt_molecule.symmetry import clear_forbidden, obeys


@dataclass(frozen=True)
class System:
    """The file's own state: NELEC, MS2 + 1, and the irreps of ISYM and of the lowest determinant."""

    integrals: Integrals
    electrons: int
    multiplicity: int
    stated_irrep: int | None
    lowest_irrep: int | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def with_irrep(
        self, label: str | None, electrons: int, multiplicity: int | None
    ) -> "tuple[System, int | None]":
        """The irrep of the state. Where it is in doubt, the system loses its symmetry, and so has them all."""
        names = self.integrals.irrep_names
        if label is not None:
            if (label := str(label).strip()) in names:
                return self, names[label]
            if names:
                raise InputError(
                    f"--irrep is a number as in ORBSYM, one of {', '.join(names)}: not {label!r}"
                )
            raise InputError(
                "--irrep cannot be used: ORBSYM gives no symmetry that the integrals and the CAP obey"
            )
        if not names:
            return self, None
        if electrons == self.electrons and multiplicity in (None, self.multiplicity):
            # Many writers put ISYM=1 whatever the state, so only another value is believed on its own.
            if self.stated_irrep or self.stated_irrep == self.lowest_irrep:
                return self, self.stated_irrep
            if self.stated_irrep is None:
                return self, self.lowest_irrep
        note = f"states of all irreps are included: --irrep, one of {', '.join(names)}, is faster"
        plain = replace(self.integrals, irreps=None, irrep_names={})
        return replace(self, integrals=plain, notes=(*self.notes, note)), None


def load_system(
    path: Path, cap: Path | None, flip_cap: bool, electrons: int | None, registry: Registry | None
) -> System:
    """`electrons` stands in for a missing NELEC."""
    dump, notes = read_fcidump(path), list[str]()
    header = dump.header
    integrals = Integrals(dump.one_electron, dump.two_electron, core_energy=dump.core_energy)
    if cap is not None:
        matrix, constant, cap_notes = read_cap(cap, header.orbitals, registry)
        notes += cap_notes
        integrals = _with_cap(integrals, matrix, constant, cap, flip_cap)
    electrons = electrons if header.electrons is None else header.electrons
    if electrons is None or not 0 <= electrons <= 2 * header.orbitals:
        raise InputError(f"{path}: the header has no NELEC: give --electrons, at most {2 * header.orbitals}")
    unpaired = electrons % 2 if header.twice_spin is None else abs(header.twice_spin)
    if (electrons + unpaired) % 2 or unpaired > min(electrons, 2 * header.orbitals - electrons):
        # Some writers put MS2=0 whatever the number of electrons.
        if unpaired:
            raise InputError(f"{path}: MS2={header.twice_spin} is impossible for {electrons} electrons")
        notes.append(f"MS2=0 is impossible for {electrons} electrons, so 1 is used")
        unpaired = 1

    integrals = _with_symmetry(integrals, header, notes)
    alpha, beta = (electrons + unpaired) // 2, (electrons - unpaired) // 2
    order = occupied_first(integrals, alpha, beta, by_energy=_is_grouped(header.orbital_labels or []))
    if np.any(order != np.arange(len(order))):
        integrals = reordered(integrals, order)
        notes.append(
            f"the file's orbitals are taken, occupied first, in the order {' '.join(map(str, order + 1))}"
        )
    stated = lowest = None
    if integrals.irreps is not None:
        lowest = int(np.bitwise_xor.reduce(integrals.irreps[beta:alpha]))
        # PySCF counts ORBSYM from 0, but writes ISYM=1 for the totally symmetric irrep.
        stated = 0 if header.state_label == 1 else integrals.irrep_names.get(str(header.state_label or ""))
    return System(integrals, electrons, unpaired + 1, stated, lowest, tuple(notes), dump.warnings)


def _with_cap(integrals: Integrals, matrix: Array, constant: float, path: Path, flip: bool) -> Integrals:
    sign = -1 if flip else 1
    if sign * matrix.trace().real < 0:
        advice = "leave out --flip-cap" if flip else "--flip-cap reads a file that holds −W"
        raise InputError(
            f"{path}: the CAP is negative, so it does not absorb: the convention is H − iηW, and {advice}"
        )
    if not matrix.any():
        raise InputError(f"{path}: the CAP is zero: leave out --cap for a calculation without one")
    try:
        return replace(integrals, cap=sign * matrix, core_cap=sign * constant)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _with_symmetry(integrals: Integrals, header: Header, notes: list[str]) -> Integrals:
    if len(set(header.orbital_labels or [])) < 2:
        return integrals
    labels = np.array(header.orbital_labels)
    broken = "the integrals do"
    # Molpro counts from 1. PySCF counts from 0, and adds multiples of 10 for linear molecules.
    for first, irreps in ((1, labels - 1), (0, labels % 10)):
        if labels.min() < first or irreps.max() >= MAX_IRREPS:
            continue
        if obeys(integrals.one_electron, irreps) and obeys(integrals.two_electron, irreps):
            if integrals.cap is not None and not obeys(integrals.cap, irreps):
                broken = "the CAP does"
                break
            for values in (integrals.one_electron, integrals.two_electron, integrals.cap):
                if values is not None:
                    clear_forbidden(values, irreps)
            count = 1 << int(irreps.max()).bit_length()
            return replace(integrals, irreps=irreps, irrep_names={str(n + first): n for n in range(count)})
    notes.append(f"symmetry is not used, since {broken} not obey ORBSYM")
    return integrals


def _is_grouped(labels: list[int]) -> bool:
    """Whether the orbitals come irrep by irrep."""
    return 1 < len(set(labels)) < len(labels) and np.count_nonzero(np.diff(labels)) == len(set(labels)) - 1
