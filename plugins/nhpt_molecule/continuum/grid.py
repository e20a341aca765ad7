"""CAPs that are integrated on a grid: the smooth Voronoi CAP, and any function of position."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from nhpt_core import InputError, threaded_map
from nhpt_core.arrays import Array, spans
from nhpt_molecule.geometry.point_group import on_orbitals

_POINTS_AT_ONCE = 2048
# A point is left out where its atom's share of space is below this, and a function where its value is.
_NEGLIGIBLE = 1e-9
NO_SYMMETRY = np.ones((1, 3))


def grid_cap(
    mol: Any, potential: Callable[[Array], Array], *, radial_points: int = 200, angular_points: int = 974
) -> Array:
    """The AO matrix of `potential`, which maps positions in bohr, of shape (n, 3), to n real values.

    Each atom has `radial_points` Lebedev spheres of `angular_points`, as far out as any function reaches.
    """

    def checked(points: Array) -> Array:
        values = np.asarray(potential(points))
        if values.shape != (len(points),) or values.dtype.kind not in "biuf":
            raise InputError("the CAP's function must return one real number for each row of its argument")
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise InputError(
                "the CAP's function must be finite and never negative: the convention is H − iηW"
            )
        return values[None]

    return integrated(mol, checked, NO_SYMMETRY, radial_points, angular_points)[0]


def voronoi_cap(mol: Any, cutoff: float, *, radial_points: int = 200, angular_points: int = 974) -> Array:
    """The AO matrix of the smooth Voronoi CAP of Sommerfeld and Ehara, W = (r − cutoff)² beyond the cutoff.

    r² is the mean of the squared distances rₐ² to the nuclei, with weights 1/(rₐ² − min rₐ² + 1)², in bohr.
    """
    check_cutoff(cutoff)
    return voronoi_caps(mol, [cutoff], NO_SYMMETRY, radial_points, angular_points)[0]


def check_cutoff(cutoff: float) -> None:
    if not 0 <= cutoff < 1e6:
        raise InputError(f"the Voronoi cutoff is a distance in bohr, from 0 to 1e6, not {cutoff}")


def voronoi_caps(
    mol: Any, cutoffs: Sequence[float], signs: Array, radial_points: int, angular_points: int
) -> list[Array]:
    """Integrate Voronoi CAPs for several cutoffs in one pass, using the symmetry operations `signs`."""

    def potentials(points: Array) -> Array:
        return np.asarray(np.maximum(voronoi_distance(mol, points) - np.array(cutoffs)[:, None], 0) ** 2)

    return integrated(mol, potentials, signs, radial_points, angular_points)


def voronoi_distance(mol: Any, points: Array) -> Array:
    nuclei = mol.atom_coords()[mol.atom_charges() > 0]
    squares = sum((points[:, axis] - nuclei[:, axis, None]) ** 2 for axis in range(3))
    weights = 1 / (squares - np.min(squares, axis=0) + 1) ** 2
    return np.asarray(np.sqrt(np.average(squares, axis=0, weights=weights)))


def integrated(
    mol: Any, potentials: Callable[[Array], Array], signs: Array, radial_points: int, angular_points: int
) -> list[Array]:
    """The AO matrix of each row of `potentials`, which are not negative and obey the operations `signs`."""
    points, weights = _grid(mol, signs, radial_points, angular_points)
    matrices = np.zeros((len(potentials(points[:1])), mol.nao, mol.nao))

    def absorbing() -> Iterator[tuple[Array, Array]]:
        for low, high in spans(0, len(points), _POINTS_AT_ONCE):
            values = potentials(points[low:high]) * weights[low:high]
            if (absorbs := values.any(axis=0)).any():
                yield points[low:high][absorbs], values[:, absorbs]

    for present, terms in threaded_map(lambda batch: _sums(mol, *batch), absorbing()):
        matrices[:, present[:, None], present] += terms
    if len(signs) > 1:
        operations = [on_orbitals(mol, np.diag(row)) for row in signs]
        matrices = np.mean([turn @ matrices @ turn.T for turn in operations], axis=0)
    return [(matrix + matrix.T) / 2 for matrix in matrices]


def _sums(mol: Any, points: Array, values: Array) -> tuple[Array, list[Array]]:
    """The functions that are present at these points, and their matrix for each row of weighted values."""
    functions = mol.eval_gto("GTOval", points, cutoff=_NEGLIGIBLE**2).T
    (present,) = np.nonzero(np.abs(functions).max(axis=1) > _NEGLIGIBLE)
    functions, terms = functions[present], []
    for row in values:
        # A product with its own transpose takes half the time. A few Lebedev weights are negative.
        scaled = functions * np.sqrt(np.abs(row))
        negative = scaled[:, row < 0]
        terms.append(scaled @ scaled.T - 2 * negative @ negative.T)
    return present, terms


def _grid(mol: Any, signs: Array, radial_points: int, angular_points: int) -> tuple[Array, Array]:
    """The integration points and weights from the inside out, with one of each set of equivalent points."""
    from pyscf import gto
    from pyscf.dft import gen_grid

    if radial_points < 1 or angular_points not in gen_grid.LEBEDEV_NGRID[1:]:
        sizes = ", ".join(map(str, gen_grid.LEBEDEV_NGRID[1:]))
        raise InputError(f"a grid needs at least one radial point, and one of {sizes} angular points")
    # The grids of density functional theory end near 15 bohr, where a diffuse function has hardly begun.
    smallest = min(mol.bas_exp(shell).min() for shell in range(mol.nbas))
    places = np.unique(mol.atom_coords().round(10), axis=0)
    reach = np.sqrt(20 / smallest) + np.linalg.norm(np.ptp(places, axis=0))
    nodes, steps = np.polynomial.legendre.leggauss(radial_points)
    growth = np.log1p(reach)
    radii = np.expm1(growth * (nodes + 1) / 2)

    # Only the places matter, and a ghost centre may share its place with an atom.
    centres = gto.M(atom=[(f"He{n}", place) for n, place in enumerate(places)], unit="bohr", verbose=0)
    offsets, volumes = gen_grid.gen_atomic_grids(
        gto.M(atom="He", verbose=0),
        (radial_points, angular_points),
        lambda *_, **__: (radii, (radii + 1) * growth * steps / 2),
        prune=None,
    )["He"]
    counts = [multiplicities(place, offsets, signs) for place in places]
    own = {f"He{n}": (offsets[count > 0], (volumes * count)[count > 0]) for n, count in enumerate(counts)}
    points, weights = gen_grid.get_partition(centres, own)
    all_offsets, all_volumes = (np.concatenate(parts) for parts in zip(*own.values(), strict=True))
    (kept,) = np.nonzero(np.abs(weights) > _NEGLIGIBLE * np.abs(all_volumes))
    # Points at one distance need the same functions, and far out those are few.
    kept = kept[np.argsort(np.linalg.norm(all_offsets[kept], axis=1).round(8), kind="stable")]
    return points[kept], weights[kept]


def multiplicities(place: Array, offsets: Array, signs: Array) -> Array:
    """How many points of the whole grid each point about `place` stands for; 0 if another stands for it."""
    # Any direction that lies in no plane of symmetry will do to choose one of several images.
    direction = np.array([1, np.e, np.pi**2])
    heights = (signs * place) @ direction
    if heights.max() > place @ direction + 1e-8:
        return np.zeros(len(offsets))
    local = signs[heights > place @ direction - 1e-8]
    rises = (local - 1) * direction @ offsets.T / np.linalg.norm(offsets, axis=1)
    return np.asarray((rises.max(axis=0) < 1e-10) * len(signs) / (np.abs(rises) < 1e-10).sum(axis=0))
