"""A PySCF molecule from atoms and the name of a basis, with extra diffuse functions at the origin."""

import os
import re
import warnings
from collections.abc import Sequence
from typing import Any

from nhpt_core import InputError
from nhpt_core.arrays import Array

_MOMENTA = "spdfg"
_MOST_DIFFUSE = 20


def build_molecule(symbols: Sequence[str], positions: Array, basis: str, diffuse: str | None) -> Any:
    """The neutral molecule in its lowest multiplicity. Positions are in bohr."""
    from pyscf import gto

    shells = {symbol: _load(basis, symbol) for symbol in sorted(set(symbols))}
    atoms = list(zip(symbols, positions.tolist(), strict=True))
    if diffuse:
        shells["X"] = _diffuse_shells(diffuse, [shell for atom in shells.values() for shell in atom])
        atoms.append(("X", [0.0, 0.0, 0.0]))
        # PySCF cannot place a ghost on a nucleus, so an atom at the centre takes the functions itself.
        for index, (symbol, position) in enumerate(atoms[:-1]):
            if not any(position):
                shells[f"{symbol}1"] = shells[symbol] + shells.pop("X")
                atoms = [*atoms[:index], (f"{symbol}1", position), *atoms[index + 1 : -1]]
    spin = sum(map(gto.charge, symbols)) % 2
    return gto.M(
        atom=atoms, basis=shells, unit="bohr", spin=spin, verbose=0, parse_arg=False, dump_input=False
    )


def _load(name: str, symbol: str) -> list[Any]:
    from pyscf import gto

    # PySCF would also take a file or a basis spelt out, and evaluates parts of those as Python.
    if not re.fullmatch(r"[\w+*(), -]{1,60}", name, re.ASCII) or os.path.isfile(name):
        raise InputError(
            f"--basis takes a name, such as aug-cc-pVTZ, that is not also a file's: not {name!r}"
        )
    with warnings.catch_warnings(action="ignore"):
        try:
            shells = list(gto.basis.load(name, symbol))
        except (RuntimeError, LookupError, ValueError, OSError):
            shells = []
        try:
            potential = gto.basis.load_ecp(name, symbol)
        except (RuntimeError, LookupError, ValueError, OSError, TypeError):
            potential = None
    if not shells:
        raise InputError(f"PySCF has no basis {name!r} for {symbol}")
    if potential or max(_exponents(shells, 0), default=0) < gto.charge(symbol) ** 2:
        raise InputError(
            f"the basis {name!r} has no functions for the core of {symbol}: choose an all-electron basis, "
            "or set up the core potential in PySCF and use nhpt_molecule.from_pyscf"
        )
    return shells


def _exponents(shells: list[Any], momentum: int) -> list[float]:
    # A relativistic shell has a number before its rows.
    return [
        row[0] for shell in shells if shell[0] == momentum for row in shell[1:] if not isinstance(row, int)
    ]


def _diffuse_shells(request: str, atomic_shells: list[Any]) -> list[Any]:
    """For "3s3p": each momentum's smallest exponent on the atoms, divided by 2, 4 and 8."""
    text = request.strip().lower()
    parts = re.findall(rf"([0-9]{{1,2}})([{_MOMENTA}])", text)
    counts = {letter: int(count) for count, letter in parts}
    if "".join(map("".join, parts)) != text or len(counts) != len(parts) or not any(counts.values()):
        raise InputError(
            f"--diffuse counts functions of each of s, p, d, f and g, as in 3s3p3d: not {request!r}"
        )
    shells = []
    for letter, count in counts.items():
        momentum = _MOMENTA.index(letter)
        exponents = _exponents(atomic_shells, momentum)
        if count > _MOST_DIFFUSE:
            raise InputError(
                f"--diffuse adds at most {_MOST_DIFFUSE} functions of a kind, not {count}{letter}"
            )
        if count and not exponents:
            raise InputError(f"--diffuse {request}: the basis has no {letter} functions to continue")
        shells += [[momentum, [min(exponents) / 2**step, 1.0]] for step in range(1, count + 1)]
    return sorted(shells, key=lambda shell: shell[0])
