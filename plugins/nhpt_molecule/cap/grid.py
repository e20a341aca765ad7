"""CAPs that are integrated on a grid: the smooth Voronoi CAP, and any function of position."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nhpt_core import InputError
from nhpt_core.arrays import Array

_POINTS_AT_ONCE = 8192


def grid_cap(
    mol: Any, potential: Callable[[Array], Array], *, radial_points: int = 200, angular_points: int = 974
) -> Array:
    """The AO matrix of `potential`, which maps positions in bohr, of shape (n, 3), to n real values.

    Each atom has `radial_points` Lebedev spheres of `angular_points`, as far out as any function reaches.
    """
    cap = np.zeros((mol.nao, mol.nao))
    points, weights = _grid(mol, radial_points, angular_points)
    for start in range(0, len(points), _POINTS_AT_ONCE):
        here = slice(start, start + _POINTS_AT_ONCE)
        values = np.asarray(potential(points[here]))
        if values.shape != weights[here].shape or values.dtype.kind not in "biuf":
            raise InputError("the CAP's function must return one real number for each row of its argument")
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise InputError(
                "the CAP's function must be finite and never negative: the convention is H − iηW"
            )
        absorbs = values > 0
        if absorbs.any():
            orbitals = mol.eval_gto("GTOval", points[here][absorbs])
            cap += orbitals.T @ (orbitals * (values * weights[here])[absorbs, None])
    return np.asarray((cap + cap.T) / 2)


def voronoi_cap(mol: Any, cutoff: float, *, radial_points: int = 200, angular_points: int = 974) -> Array:
    """The AO matrix of the smooth Voronoi CAP of Sommerfeld and Ehara, W = (r − cutoff)² beyond the cutoff.

    r² is the mean of the squared distances rₐ² to the nuclei, with weights 1/(rₐ² − min rₐ² + 1)², in bohr.
    """
    if not 0 <= cutoff < 1e6:
        raise InputError(f"the Voronoi cutoff is a distance in bohr, from 0 to 1e6, not {cutoff}")
    nuclei = mol.atom_coords()[mol.atom_charges() > 0]

    def potential(points: Array) -> Array:
        squares = ((points[:, None] - nuclei) ** 2).sum(axis=2)
        weights = (squares - squares.min(axis=1, keepdims=True) + 1) ** -2
        distance = np.sqrt(np.average(squares, axis=1, weights=weights))
        return np.asarray(np.maximum(distance - cutoff, 0) ** 2)

    return grid_cap(mol, potential, radial_points=radial_points, angular_points=angular_points)


def _grid(mol: Any, radial_points: int, angular_points: int) -> tuple[Array, Array]:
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
    grid = gen_grid.Grids(gto.M(atom=[("He", place) for place in places], unit="bohr", verbose=0))
    grid.radi_method = lambda *_, **__: (radii, (radii + 1) * growth * steps / 2)
    grid.atom_grid, grid.prune, grid.alignment = (radial_points, angular_points), None, 0
    grid.build(sort_grids=False)
    return grid.coords, grid.weights
