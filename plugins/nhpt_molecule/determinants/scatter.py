"""The couplings of one group of the complement, summed in a hash table small enough for the cache.

Letters: the fixed string has q in place of a reference's p; the moving string loses r (and u) and gains
s (and t).
"""

from typing import Any, NamedTuple

import numpy as np

from nhpt_core.arrays import Array
from nhpt_molecule.determinants.compiled import add_row, find, inlined, padded_zeros
from nhpt_molecule.determinants.excitations import STRING_SHIFT, flip
from nhpt_molecule.determinants.groups import ALPHA, MIXED
from nhpt_molecule.determinants.hamiltonian import (
    COLOUR_BITS,
    COLOURS,
    Tables,
    double_element,
    parity,
    single_element,
)
from nhpt_molecule.determinants.strings import Strings, double_neighbour


class Fields(NamedTuple):
    """What makes the diagonals and signs of a moving string's excitations a few look-ups."""

    energy: Array  # of each string alone
    cap: Array
    field: Array  # [string, s]: the energy of an electron in s, beside those of the string
    phase: Array  # [string, s]: the sign of creating it, or 0 if s is occupied


class Group(NamedTuple):
    kind: int
    string: int  # the fixed string's number, unless the kind is MIXED
    key: int
    energy: float  # of the fixed string and the core
    colour: int
    colours: int
    mask: int  # the size of the hash table, less one


class Workspace(NamedTuple):
    """The rows of one group, from 1 up. Row 0 stands for an empty place of the table."""

    table: Array
    keys: Array
    codes: Array
    diagonal: Array
    h: Array
    w: Array
    has_w: Array
    vector: Array  # of the current reference
    occupied: Array  # of the fixed string
    coulomb: Array  # its field


def string_fields(tables: Tables, strings: Strings) -> Fields:
    occupied, bare = strings.occupied, tables.one_electron.diagonal()
    field = np.tile(bare, (len(occupied), 1))
    phase = np.ones(field.shape, dtype=np.int8)
    for orbitals in occupied.T:
        field += tables.same_spin[orbitals]
        phase *= np.sign(orbitals[:, None] - np.arange(len(bare))).astype(np.int8)
    energy = (bare[occupied] + np.take_along_axis(field, occupied, axis=1)).sum(axis=1) / 2
    return Fields(energy, tables.cap.diagonal()[occupied].sum(axis=1), field, phase)


def workspace(capacity: int, columns: int, electrons: int, orbitals: int) -> Workspace:
    rows = capacity + 2
    return Workspace(
        np.empty(2 << capacity.bit_length(), np.uint32),
        np.empty(rows, np.int64),
        np.empty(rows, np.int64),
        np.empty(rows),
        padded_zeros(rows, columns),
        padded_zeros(rows, columns),
        np.zeros(rows, bool),
        padded_zeros(1, columns),
        np.empty(electrons, np.uint16),
        np.empty(orbitals),
    )


@inlined
def _row(work: Workspace, mask: int, count: int, key: int, code: int, diagonal: float) -> tuple[int, int]:
    """The row of a moving string, which is added if it is new, and the number of rows."""
    # Whether a row is new cannot be predicted, so both cases take the same path.
    work.keys[np.uint64(0)] = key
    place = np.uint64(key & mask)
    while work.keys[work.table[place]] != key:
        place = np.uint64((np.int64(place) + 1) & mask)
    found = np.int64(work.table[place])
    count += found == 0
    row = np.uint64(found if found else count)
    work.table[place], work.keys[row], work.codes[row], work.diagonal[row] = row, key, code, diagonal
    return np.int64(row), count  # type: ignore[return-value]


@inlined
def _members(start: Array, group: Group, irrep: int, key: int) -> tuple[Any, Any]:
    """The range of orbitals or pairs of this irrep that take `key` to the group's colours."""
    first = irrep * COLOURS + (((key >> (64 - COLOUR_BITS)) ^ group.colour) & (COLOURS - group.colours))
    return start[first], start[first + group.colours]


@inlined
def _in_colours(group: Group, key: int) -> bool:
    return ((key >> (64 - COLOUR_BITS)) & (COLOURS - group.colours)) == group.colour


@inlined
def _load(work: Workspace, vectors: Array, reference: int) -> None:
    for column in range(vectors.shape[1]):
        work.vector[0, column] = vectors[reference, column]


@inlined
def _energy(moving: Strings, fields: Fields, group: Group, work: Workspace, string: int) -> Any:
    """The diagonal element of the fixed string with one of the references' moving strings."""
    energy = group.energy + fields.energy[string]
    for i in range(moving.occupied.shape[1]):
        energy += work.coulomb[moving.occupied[string, i]]
    return energy


@inlined
def _add_w(work: Workspace, row: int, value: float) -> None:
    if value != 0:
        add_row(work.w, row, value, work.vector, 0)
        work.has_w[row] = True


@inlined
def scatter_group(
    tables: Tables,
    fixed: Strings,
    moving: Strings,
    fields: Fields,
    group: Group,
    vectors: Array,
    work: Workspace,
) -> tuple[int, int]:
    """Sum the group's rows. Returns how many of the first are references, and how many there are."""
    count = 0
    if group.kind == ALPHA:
        for entry in range(fixed.start[group.string], fixed.start[group.string + 1]):
            if _in_colours(group, moving.keys[fixed.partners[entry]]):
                count = _row(work, group.mask, count, moving.keys[fixed.partners[entry]], 0, 0.0)[1]
    references = count
    if group.kind != MIXED:
        for entry in range(fixed.start[group.string], fixed.start[group.string + 1]):
            _load(work, vectors, fixed.determinants[entry])
            count = _moving_singles(tables, moving, fields, group, work, count, fixed.partners[entry])
            count = _moving_doubles(tables, moving, fields, group, work, count, fixed.partners[entry])
    count = _fixed_singles(tables, fixed, moving, fields, group, vectors, work, count)
    if group.kind == ALPHA:
        count = _fixed_doubles(tables, fixed, moving, fields, group, vectors, work, count)
    return references, count


@inlined
def _moving_singles(
    tables: Tables, moving: Strings, fields: Fields, group: Group, work: Workspace, count: int, string: int
) -> int:
    occupied, field = moving.occupied[string], fields.field[string]
    energy = _energy(moving, fields, group, work, string)
    for i in range(len(occupied)):
        r = occupied[i]
        key, code = moving.keys[string] ^ tables.keys[r], (np.int64(string) << STRING_SHIFT) + flip(0, r)
        first, last = _members(tables.orbital_start, group, tables.irreps[r], key)
        for member in range(first, last):
            s = tables.orbitals[member]
            if fields.phase[string, s]:
                gain = field[s] + work.coulomb[s] - field[r] - work.coulomb[r] - tables.same_spin[r, s]
                row, count = _row(
                    work, group.mask, count, key ^ tables.keys[s], code + flip(1, s), energy + gain
                )
                sign = fields.phase[string, s] * parity(i + (r < s))
                add_row(
                    work.h, row, sign * single_element(tables, r, s, occupied, work.occupied), work.vector, 0
                )
                _add_w(work, row, sign * tables.cap[r, s])
    return count


@inlined
def _moving_doubles(
    tables: Tables, moving: Strings, fields: Fields, group: Group, work: Workspace, count: int, string: int
) -> int:
    field, phase, coulomb = fields.field[string], fields.phase[string], work.coulomb
    energy = _energy(moving, fields, group, work, string)
    for pair in range(len(moving.place_pairs)):
        i, j = moving.place_pairs[pair, 0], moving.place_pairs[pair, 1]
        r, u = moving.occupied[string, i], moving.occupied[string, j]
        with_r, with_u = tables.same_spin[r], tables.same_spin[u]
        ionised = energy - field[r] - coulomb[r] - field[u] - coulomb[u] + with_r[u]
        key = moving.keys[string] ^ tables.keys[r] ^ tables.keys[u]
        code = (np.int64(string) << STRING_SHIFT) + flip(0, r) + flip(2, u)
        first, last = _members(tables.pair_start, group, tables.irreps[r] ^ tables.irreps[u], key)
        for member in range(first, last):
            s, t = tables.pairs[np.uint64(member), 0], tables.pairs[np.uint64(member), 1]
            sign = phase[s] * phase[t]
            if sign:
                gain = (field[s] + coulomb[s] - with_r[s] - with_u[s]) + tables.same_spin[s, t]
                gain += field[t] + coulomb[t] - with_r[t] - with_u[t]
                excited = key ^ tables.keys[s] ^ tables.keys[t]
                row, count = _row(
                    work, group.mask, count, excited, code + flip(1, s) + flip(3, t), ionised + gain
                )
                sign *= 1 - 2 * ((i + j + 1 + (r < s) + (u < s) + (r < t) + (u < t)) & 1)
                add_row(work.h, row, sign * double_element(tables, r, u, s, t), work.vector, 0)
    return count


@inlined
def _fixed_singles(
    tables: Tables,
    fixed: Strings,
    moving: Strings,
    fields: Fields,
    group: Group,
    vectors: Array,
    work: Workspace,
    count: int,
) -> int:
    """From the references whose fixed string is one electron away: singles and αβ doubles."""
    for place in range(len(work.occupied)):
        q = work.occupied[place]
        hole = find(fixed.hole_keys, fixed.hole_table, group.key ^ tables.keys[q])
        if hole < 0:
            continue
        for member in range(fixed.hole_start[hole], fixed.hole_start[hole + 1]):
            source, source_place = fixed.hole_members[member, 0], fixed.hole_members[member, 1]
            p, sign = fixed.occupied[source, source_place], parity(place + source_place)
            if p == q:
                continue
            for entry in range(fixed.start[source], fixed.start[source + 1]):
                string = fixed.partners[entry]
                key, energy = moving.keys[string], _energy(moving, fields, group, work, string)
                _load(work, vectors, fixed.determinants[entry])
                if group.kind == ALPHA and tables.irreps[p] == tables.irreps[q] and _in_colours(group, key):
                    row, count = _row(work, group.mask, count, key, np.int64(string) << STRING_SHIFT, energy)
                    value = single_element(tables, p, q, work.occupied, moving.occupied[string])
                    add_row(work.h, row, sign * value, work.vector, 0)
                    _add_w(work, row, sign * tables.cap[p, q])
                count = _mixed_doubles(tables, moving, fields, group, work, count, string, energy, p, q, sign)
    return count


@inlined
def _mixed_doubles(
    tables: Tables,
    moving: Strings,
    fields: Fields,
    group: Group,
    work: Workspace,
    count: int,
    string: int,
    energy: float,
    p: int,
    q: int,
    sign: float,
) -> int:
    field, phase, integrals = fields.field[string], fields.phase[string], tables.row[p, q]
    for i in range(moving.occupied.shape[1]):
        r = moving.occupied[string, i]
        ionised, hole_sign = energy - field[r] - work.coulomb[r], sign * parity(i)
        with_r, columns = tables.same_spin[r], tables.column[r]
        key, code = moving.keys[string] ^ tables.keys[r], (np.int64(string) << STRING_SHIFT) + flip(0, r)
        irrep = tables.irreps[p] ^ tables.irreps[q] ^ tables.irreps[r]
        first, last = _members(tables.orbital_start, group, irrep, key)
        for member in range(first, last):
            s = tables.orbitals[np.uint64(member)]
            if phase[s]:
                diagonal = ionised + field[s] + work.coulomb[s] - with_r[s]
                row, count = _row(work, group.mask, count, key ^ tables.keys[s], code + flip(1, s), diagonal)
                value = hole_sign * (-phase[s] if r < s else phase[s])
                add_row(work.h, row, value * tables.two_electron[integrals + columns[s]], work.vector, 0)
    return count


@inlined
def _fixed_doubles(
    tables: Tables,
    fixed: Strings,
    moving: Strings,
    fields: Fields,
    group: Group,
    vectors: Array,
    work: Workspace,
    count: int,
) -> int:
    for pair in range(len(fixed.place_pairs)):
        hole = fixed.double_holes[group.string, pair]
        for member in range(fixed.double_start[hole], fixed.double_start[hole + 1]):
            source, value = double_neighbour(tables, fixed, group.string, pair, member)
            if source < 0:
                continue
            for entry in range(fixed.start[source], fixed.start[source + 1]):
                string = fixed.partners[entry]
                if _in_colours(group, moving.keys[string]):
                    code, energy = (
                        np.int64(string) << STRING_SHIFT,
                        _energy(moving, fields, group, work, string),
                    )
                    row, count = _row(work, group.mask, count, moving.keys[string], code, energy)
                    _load(work, vectors, fixed.determinants[entry])
                    add_row(work.h, row, value, work.vector, 0)
    return count
