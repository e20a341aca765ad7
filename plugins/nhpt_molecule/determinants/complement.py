"""The rows of a block of the complement: each group is summed, screened and written out."""

from typing import Any, NamedTuple

import numpy as np

from nhpt_core.arrays import Array
from nhpt_molecule.determinants.compiled import LANES, drain_row, find, inlined, kernel
from nhpt_molecule.determinants.excitations import STRING_SHIFT, flipped
from nhpt_molecule.determinants.groups import ALPHA, BETA, Groups
from nhpt_molecule.determinants.hamiltonian import Tables
from nhpt_molecule.determinants.labels import SPIN_FACTORS
from nhpt_molecule.determinants.scatter import Fields, Group, Workspace, scatter_group
from nhpt_molecule.determinants.strings import Strings

# In hartree. Rows whose diagonal is less than this above the state's may be intruders, and are always kept.
SMALL_GAP = 0.1
_MIXER = 0x3C79AC492BA7B653


class Screen(NamedTuple):
    """A row is kept with the probability |coupling|² / (diagonal − energy) / threshold; all are at 0."""

    threshold: float
    energy: float


class Rows(NamedTuple):
    groups: Array
    codes: Array  # of the moving strings
    h_diagonal: Array
    w_diagonal: Array
    h_coupling: Array
    w_coupling: Array
    probability: Array


def empty_rows(capacity: int, columns: int, with_w: bool, screened: bool) -> Rows:
    size = capacity + LANES
    return Rows(
        np.empty(size, np.int32),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size),
        np.empty((size, columns)),
        np.empty((size if with_w else 0, columns)),
        np.empty(size if screened else 0),
    )


@kernel
def write_groups(
    tables: Tables,
    fixed: Strings,
    moving: Strings,
    fields: Fields,
    kind: int,
    groups: Groups,
    start: int,
    vectors: Array,
    screen: Screen,
    work: Workspace,
    rows: Rows,
) -> tuple[int, int]:
    """Write the groups from `start` on while they are sure to fit. Returns the next one and the rows."""
    written = 0
    for index in range(start, len(groups.codes)):
        if written + groups.capacity[index] + LANES > len(rows.codes):
            return index, written
        key, energy, cap = _fix_string(tables, fixed, groups.codes[index], work)
        size = 2
        while size < 2 * groups.capacity[index]:
            size *= 2
        for place in range(size):
            work.table[place] = 0
        colour, colours = np.int64(groups.colour[index]), np.int64(groups.colours[index])
        group = Group(kind, groups.codes[index] >> STRING_SHIFT, key, energy, colour, colours, size - 1)  # type: ignore[arg-type]
        references, count = scatter_group(tables, fixed, moving, fields, group, vectors, work)
        for row in range(1, count + 1):
            at = np.uint64(row)
            weight = drain_row(work.h, row, rows.h_coupling, written)
            has_w, probability = work.has_w[at], 1.0
            if has_w:
                drain_row(work.w, row, rows.w_coupling, written)
                work.has_w[at] = False
            elif screen.threshold > 0 and work.diagonal[at] - screen.energy > SMALL_GAP:
                certain = screen.threshold * (work.diagonal[at] - screen.energy)
                if weight <= certain * _uniform(kind, key, work.keys[at]):
                    continue
                probability = min(1.0, weight / certain)
            if row <= references or (kind != ALPHA and find(moving.keys, moving.table, work.keys[at]) >= 0):
                continue
            out = np.uint64(written)
            rows.groups[out], rows.codes[out], rows.h_diagonal[out] = index, work.codes[at], work.diagonal[at]
            rows.w_diagonal[out] = cap + _moving_cap(tables, fields, work.codes[at])
            if len(rows.w_coupling) and not has_w:
                drain_row(work.w, 0, rows.w_coupling, written)
            if screen.threshold > 0:
                rows.probability[out] = probability
            written += 1
    return len(groups.codes), written


@inlined
def _fix_string(tables: Tables, fixed: Strings, code: int, work: Workspace) -> tuple[int, float, float]:
    """Set the fixed string's orbitals and field. Returns its key, and its share of H's and W's diagonals."""
    occupied, p, q = work.occupied, flipped(code, 0), flipped(code, 1)
    for i in range(len(occupied)):
        orbital, place = np.int64(fixed.occupied[code >> STRING_SHIFT, i]), i
        orbital = q if orbital == p else orbital
        while place and occupied[place - 1] > orbital:
            occupied[place] = occupied[place - 1]
            place -= 1
        occupied[place] = orbital
    key, energy, cap = 0, tables.core_energy, tables.core_cap
    for s in range(len(work.coulomb)):
        work.coulomb[s] = 0.0
    for i in range(len(occupied)):
        k = occupied[i]
        key ^= tables.keys[k]
        energy += tables.one_electron[k, k]
        cap += tables.cap[k, k]
        for j in range(i):
            energy += tables.same_spin[k, occupied[j]]
        for s in range(len(work.coulomb)):
            work.coulomb[s] += tables.coulomb[k, s]
    return key, energy, cap


@inlined
def _moving_cap(tables: Tables, fields: Fields, code: int) -> Any:
    cap = fields.cap[code >> STRING_SHIFT]
    for slot in (0, 2):
        r, s = flipped(code, slot), flipped(code, slot + 1)
        if r >= 0:
            cap += tables.cap[s, s] - tables.cap[r, r]
    return cap


@inlined
def _uniform(kind: int, fixed_key: int, moving_key: int) -> float:
    """A number from 0 to 1 that depends on the determinant alone."""
    alpha, beta = (moving_key, fixed_key) if kind == BETA else (fixed_key, moving_key)
    key = alpha * SPIN_FACTORS[0] + beta * SPIN_FACTORS[1]
    return (((key ^ (key >> 32)) * _MIXER >> 11) & ((1 << 53) - 1)) * 2.0**-53
