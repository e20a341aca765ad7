"""A list of determinants, indexed by the strings of one spin.

Two strings differ by one electron if they share a *hole*, the string that is left when an electron is taken
out, and by two if they share a *double hole*. Lists by hole give a string's neighbours without a search.
"""

from typing import Any, NamedTuple

import numpy as np

from nhpt_core.arrays import Array, Labels
from nhpt_molecule.determinants.compiled import inlined, key_table
from nhpt_molecule.determinants.hamiltonian import Tables, double_element, parity
from nhpt_molecule.determinants.labels import SPIN_FACTORS, by_spin, occupied_orbitals, string_keys


class Strings(NamedTuple):
    """The distinct strings of one spin. Members of a list i are at start[i]:start[i + 1]."""

    words: Array
    occupied: Array
    keys: Array
    table: Array
    # The determinants that have each string, sorted by their string of the other spin, the partner.
    start: Array
    determinants: Array
    partners: Array
    # The hole of each string and place; members are (string, place).
    holes: Array
    hole_keys: Array
    hole_table: Array
    hole_start: Array
    hole_members: Array
    # The same for each of `place_pairs`, with separate lists for strings of different irreps.
    place_pairs: Array
    double_holes: Array
    double_start: Array
    double_members: Array


def index_strings(tables: Tables, labels: Labels) -> tuple[Strings, Strings]:
    """The α and the β strings of at least one determinant."""
    words = by_spin(labels)
    keys = string_keys(words)
    alpha, beta = (np.unique(keys[:, spin], return_index=True, return_inverse=True) for spin in (0, 1))
    return (
        _strings(tables, words[alpha[1], 0], alpha[0], alpha[2], beta[2]),
        _strings(tables, words[beta[1], 1], beta[0], beta[2], alpha[2]),
    )


def _strings(tables: Tables, words: Array, keys: Array, own: Array, partners: Array) -> Strings:
    electrons = int(np.bitwise_count(words[0]).sum())
    occupied = occupied_orbitals(words, electrons)
    determinants = np.argsort(own * (partners.max() + 1) + partners)
    electron_keys = tables.keys[occupied]
    hole_keys, holes, hole_start, hole_members = _lists(keys[:, None] ^ electron_keys)
    i, j = np.triu_indices(electrons, 1)
    tagged = keys ^ np.bitwise_xor.reduce(tables.irreps[occupied], axis=1) * SPIN_FACTORS[0]
    return Strings(
        np.ascontiguousarray(words),
        np.ascontiguousarray(occupied, dtype=np.uint16),
        keys,
        key_table(keys),
        np.searchsorted(own[determinants], np.arange(len(keys) + 1)),
        determinants.astype(np.uint32),
        partners[determinants].astype(np.uint32),
        holes,
        hole_keys,
        key_table(hole_keys),
        hole_start,
        hole_members,
        np.column_stack([i, j]),
        *_lists(tagged[:, None] ^ electron_keys[:, i] ^ electron_keys[:, j])[1:],
    )


def _lists(keys: Array) -> tuple[Array, Array, Array, Array]:
    """The distinct keys of a matrix, each element's list, the lists' starts, and (row, column) by list."""
    distinct, lists, counts = np.unique(keys.ravel(), return_inverse=True, return_counts=True)
    members = np.divmod(np.argsort(lists, kind="stable"), max(keys.shape[1], 1))
    start = np.concatenate([[0], np.cumsum(counts)])
    return (
        distinct,
        lists.reshape(keys.shape).astype(np.uint32),
        start,
        np.column_stack(members).astype(np.uint32),
    )


@inlined
def double_neighbour(
    tables: Tables, strings: Strings, string: int, pair: int, member: int
) -> tuple[Any, float]:
    """A member of one of a string's double holes and H between them; −1 unless both electrons differ."""
    source, source_pair = strings.double_members[member, 0], strings.double_members[member, 1]
    i, j = strings.place_pairs[source_pair, 0], strings.place_pairs[source_pair, 1]
    k, m = strings.place_pairs[pair, 0], strings.place_pairs[pair, 1]
    p, r = strings.occupied[source, i], strings.occupied[source, j]
    q, s = strings.occupied[string, k], strings.occupied[string, m]
    if (p == q) | (p == s) | (r == q) | (r == s):
        return -1, 0.0
    return np.int64(source), parity(i + j + k + m) * double_element(tables, p, r, q, s)
