"""The complement, divided into disjoint groups that need no table of all its members.

A group is the determinants that share the string of one spin, the *fixed* one; the other is *moving*.
There are three kinds:

- ALPHA: the α string is a reference's.
- BETA: the β string is a reference's, and the α string is not.
- MIXED: neither is, so only αβ doubles lead there. The fixed string is a single of a reference's α string.

A large group is split by the colour of the moving string.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from nhpt_core.arrays import Array
from nhpt_molecule.determinants.compiled import find, kernel
from nhpt_molecule.determinants.excitations import STRING_SHIFT, flip
from nhpt_molecule.determinants.hamiltonian import COLOUR_BITS, COLOURS, Tables
from nhpt_molecule.determinants.strings import Strings

ALPHA, BETA, MIXED = range(3)
# Groups are listed by orbital within so many holes, which keeps both their integrals and their references
# in the cache.
_HOLES_AT_ONCE = 64
_SHORTEST_LOOP = 16


class Groups(NamedTuple):
    """Groups of one kind, or pieces of them."""

    codes: Array  # of the fixed string
    colour: Array  # the first colour of the moving strings
    colours: Array  # how many colours, a power of two
    capacity: Array  # a strict bound on the rows


def plan_groups(
    tables: Tables, kind: int, fixed: Strings, moving: Strings, most_rows: float, cached_rows: float
) -> tuple[Groups, Array]:
    """The groups of one kind in pieces, and the couplings of each.

    A piece has about `most_rows` rows at most, and `cached_rows` where that leaves the inner loops long.
    """
    sizes = np.diff(fixed.start)
    hole_sizes = np.bincount(
        fixed.holes.ravel(), np.repeat(sizes, fixed.holes.shape[1]), len(fixed.hole_keys)
    ).astype(np.int64)
    if kind == MIXED:
        codes, neighbours = _new_singles(tables, fixed, hole_sizes)
        own = np.zeros(len(codes), dtype=np.int64)
    else:
        codes, own = np.arange(len(sizes)) << STRING_SHIFT, sizes
        neighbours = (hole_sizes[fixed.holes] - sizes[:, None]).sum(axis=1)
    orbitals, electrons = len(tables.irreps), moving.occupied.shape[1]
    singles, doubles = (own + neighbours) * electrons, own * comb(electrons, 2)
    unmoved = len(moving.keys) if kind == ALPHA else 0
    irreps = np.count_nonzero(np.diff(tables.pair_start[::COLOURS])) or 1
    couplings = (singles * (orbitals - electrons) + doubles * comb(orbitals - electrons, 2)) / irreps
    couplings += (own + neighbours) * (kind == ALPHA)
    all_strings = min(comb(orbitals, electrons), 1 << 62)
    rows = np.clip(couplings, 1, all_strings)
    for_cache = np.minimum(rows / cached_rows, rows / np.maximum(singles + doubles, 1) / _SHORTEST_LOOP)
    splits = np.clip(np.ceil(np.log2(np.maximum(rows / most_rows, for_cache))), 0, COLOUR_BITS).astype(
        np.int64
    )
    capacity = (
        singles * _largest_classes(tables.orbital_start)[splits]
        + doubles * _largest_classes(tables.pair_start)[splits]
        + unmoved
    )
    pieces = np.where(couplings > 0, 1 << splits, 0)
    group = np.repeat(np.arange(len(codes)), pieces)
    colours = COLOURS >> splits[group]
    colour = (np.arange(len(group)) - (np.cumsum(pieces) - pieces)[group]) * colours
    capacity = np.minimum(capacity, all_strings)[group]
    groups = Groups(codes[group], colour.astype(np.int16), colours.astype(np.int16), capacity)
    return groups, couplings[group] / pieces[group]


def _largest_classes(start: Array) -> Array:
    """The most members that one piece can have, for each number of halvings of the colours."""
    steps = (COLOURS >> splits for splits in range(COLOUR_BITS + 1))
    return np.array([np.diff(start[::step]).max() for step in steps], dtype=np.int64)


def _new_singles(tables: Tables, strings: Strings, hole_sizes: Array) -> tuple[Array, Array]:
    """Each single of these strings that is not one of them, once, with the references one electron away."""
    found = [np.empty((0, 2), dtype=np.int64)]
    for start in range(0, len(hole_sizes), _HOLES_AT_ONCE):
        stop = min(start + _HOLES_AT_ONCE, len(hole_sizes))
        singles = np.empty(((stop - start) * len(tables.irreps), 2), dtype=np.int64)
        found.append(singles[: _fill_holes(tables.keys, strings, hole_sizes, start, stop, singles)].copy())
    codes, neighbours = np.concatenate(found).T
    return codes, neighbours


@kernel
def _fill_holes(
    keys: Array, strings: Strings, hole_sizes: Array, start: int, stop: int, singles: Array
) -> int:
    count = 0
    for q in range(len(keys)):
        for hole in range(start, stop):
            member = strings.hole_start[hole]
            string, place = strings.hole_members[member, 0], strings.hole_members[member, 1]
            occupied = strings.occupied[string]
            key = strings.hole_keys[hole] ^ keys[q]
            new = find(strings.keys, strings.table, key) < 0
            neighbours = hole_sizes[hole]
            for i in range(len(occupied)):
                if new and i != place:
                    # A string is listed under the first of its holes.
                    other = find(strings.hole_keys, strings.hole_table, key ^ keys[occupied[i]])
                    new = occupied[i] != q and not 0 <= other < hole
                    neighbours += hole_sizes[other] if other >= 0 else 0
            if new:
                singles[count, 0] = (np.int64(string) << STRING_SHIFT) + flip(0, occupied[place]) + flip(1, q)
                singles[count, 1] = neighbours
                count += 1
    return count
