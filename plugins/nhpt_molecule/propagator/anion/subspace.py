"""A small real subspace in which H − iηW has the low eigenvalues of the whole matrix, at every η.

With the coupling C, the complement's diagonal D and g = 1/(E₀ − D), it is spanned by each one-particle
function with its first-order correction, p + g C p, and by the energy derivatives g² C p of the low ones.
For ADC(2) the error in a state at E is then of order (E − E₀)⁴, and no long vector is stored. For ADC(2)-x
these vectors are stored, and residuals are added until the low states have converged.

A large sector is projected in single precision and in the natural fitting functions, and its CAP acts on no
corrections but those of the low orbitals. The whole matrix gives each state its final energy.
"""

import threading

import numpy as np

from nhpt_core import HARTREE_IN_EV, ConvergenceError, InputError, threaded_map
from nhpt_core.arrays import Array
from nhpt_core.protocols import Reduction
from nhpt_core.solving import Davidson, RitzPairs
from nhpt_core.stages import remembered, tracked
from nhpt_core.text import check_memory
from nhpt_molecule.continuum.extent import CEILING
from nhpt_molecule.meanfield.tensors import Tensor
from nhpt_molecule.propagator.anion.absorption import PairAbsorption
from nhpt_molecule.propagator.anion.layout import Holes
from nhpt_molecule.propagator.anion.sector import AnionSector
from nhpt_molecule.propagator.sector import numbers_at_once, threads_for

# Shape resonances lie around this energy.
_CENTRE = 2 / HARTREE_IN_EV
# As shares of the complement's lowest diagonal element, where g diverges.
_CENTRE_SHARE, CEILING_SHARE = 0.2, 0.7
# Orbitals above this energy, in hartree, have little part in a low state.
_LOW_ORBITALS = 0.6
_DEPENDENT, _DEPENDENT_SINGLE = 1e-10, 1e-4
# In a large sector, the CAP on the corrections is left out where it is under this share of its largest.
_WEAKEST_SINGLE = 1e-4
# In hartree: the least that a natural fitting function adds. These move a state of the subspace by about 1
# and 10 meV. The second is for a continuum of Gaussians, which has no cross section and far larger errors.
LEAST_FIT, _LEAST_FIT_COARSE = 5e-4, 5e-3
# A sector is large if the overlaps take this many operations.
_LARGE = 2e9
# The error in an energy is about the square of the residual, in hartree. The ceiling needs few digits.
_RESIDUAL, _CEILING_RESIDUAL, _ITERATIONS = 2e-3, 1e-2, 40
# These span the η at which molecules have their stationary points.
_ETAS = (0.0, 1e-3, 1e-2)
# A smaller denominator would make a correction nothing but one function.
_NEAREST = 0.05
_CUTOFF = 1e-5


class DressedFunctions:
    """The vectors that span the subspace, as rows: one-particle `heads`, and the rest hole by hole."""

    def __init__(self, sector: AnionSector) -> None:
        self.sector = sector
        threshold = sector.gaps.min(initial=np.inf)
        if threshold <= 0:
            raise InputError("the neutral molecule has too small a gap for ADC: use `molecule`")
        self.centre = min(_CENTRE, _CENTRE_SHARE * threshold)
        self.ceiling = float(min(CEILING, CEILING_SHARE * threshold))
        self.low = int(np.count_nonzero(sector.parent.particles.energies[sector.orbitals] < _LOW_ORBITALS))
        self.heads = np.eye(sector.count + self.low, sector.count)

    @property
    def is_large(self) -> bool:
        return self.sector.count**2 * self.sector.size > _LARGE

    def matrices(self, heads: Array | None = None) -> list[Array]:
        """S, H, W and W′ − W in ADC(2): between all the vectors, or between p + g C p for some `heads`."""
        sector = self.sector
        densities, b_ov = self._factors(heads)
        heads, count, low = (self.heads, sector.count, self.low) if heads is None else (heads, len(heads), 0)
        absorbing, dtype = slice(low if self.is_large else None), np.float32 if self.is_large else float
        absorption = PairAbsorption(sector, _WEAKEST_SINGLE if self.is_large else 0.0, dtype)

        def part(holes: Holes) -> list[Array]:
            roots = np.sqrt(1 / (gaps[holes.functions] - self.centre)).astype(dtype)
            # Each thread keeps its array, since fresh memory is slow to come by.
            if not hasattr(room, "numbers"):
                room.numbers = np.empty(len(heads) * longest, dtype=dtype)
            tails = room.numbers[: len(heads) * len(roots)].reshape(len(heads), -1)
            tails[:count] = 0
            plain = sector.coupling(densities, holes, count, b_ov, tails[:count])
            plain *= roots
            first = -(plain @ plain.T)
            plain *= -roots
            np.multiply(-(roots**2), tails[:low], out=tails[count:])
            return [first, tails @ tails.T, *absorption.between(tails[absorbing], holes)]

        first, overlap, gaps = np.zeros((count, count)), np.zeros((len(heads),) * 2), sector.gaps
        absorbers = [heads @ sector.primary_cap(cap) @ heads.T for cap in sector.caps]
        totals = [first, overlap, *(own[absorbing, absorbing] for own in absorbers)]
        batches = sector.layout.batches(numbers_at_once() // len(heads))
        room = threading.local()
        longest = max((holes.functions.stop - holes.functions.start for holes in batches), default=1)
        parts = threaded_map(part, batches, most_threads=threads_for(4 * len(heads) * longest))
        for terms, _ in zip(parts, tracked("the low subspace", batches), strict=True):
            for total, term in zip(totals, terms, strict=True):
                total += term
        # `first` is Cᵀ g C. As (D − E₀) g = −1, it and the overlap hold D − E₀ and C between the tails.
        coupled = np.hstack([first, overlap[:count, :low]])
        raised = -np.vstack([coupled, np.hstack([overlap[:low, :count], overlap[count:, :low]])])
        coupled = np.pad(coupled, ((0, low), (0, 0)))
        h = heads @ sector.block @ heads.T + coupled + coupled.T + raised + self.centre * overlap
        return [heads @ heads.T + overlap, _symmetric(h), *absorbers]

    def _factors(self, heads: Array | None) -> tuple[Tensor, Tensor]:
        """The pair densities of the heads, and B_iaQ."""
        sector = self.sector
        b_ov, b_vv = map(sector.parent.factors.tensor, ("ov", "vv"))
        densities = b_vv.part(sector.irrep, slice(None)) if heads is None else sector.pair_densities(heads)
        if not self.is_large:
            return densities, b_ov
        axes = sector.parent.factors.natural(_LEAST_FIT_COARSE if sector.parent.cap.any() else LEAST_FIT)

        def shortened(block: Array, turn: Array) -> Array:
            short = np.empty((*block.shape[:2], turn.shape[1]), dtype=np.float32)
            for row, target in zip(block, short, strict=True):
                np.matmul(row.astype(np.float32), turn, out=target)
            return short

        short_densities, short_ov = (
            Tensor(
                {key: shortened(block, axes[key[2]]) for key, block in own.blocks.items() if key[2] in axes}
            )
            for own in (densities, b_ov)
        )
        return short_densities, short_ov

    def combined(self, weights: Array) -> Array:
        """Combine the vectors into whole ones, for rows of weights."""
        sector, count = self.sector, len(weights)
        heads, derivatives = weights @ self.heads, weights[:, sector.count :] @ self.heads[: self.low]
        densities = sector.pair_densities(np.vstack([heads, derivatives]))
        whole, gaps = np.empty((count, sector.size)), sector.gaps
        whole[:, : sector.count] = heads

        def fill(holes: Holes) -> None:
            g, coupled = (
                1 / (self.centre - gaps[holes.functions]),
                sector.coupling(densities, holes, 2 * count),
            )
            whole[:, sector.count :][:, holes.functions] = g * (coupled[:count] + g * coupled[count:])

        list(threaded_map(fill, sector.layout.batches(numbers_at_once() // (8 * count))))
        return whole


def low_subspace(sector: AnionSector) -> Reduction:
    """Build the subspace, in a basis in which H is diagonal and rising."""
    dressed = DressedFunctions(sector)
    if not sector.count:
        empty = np.empty((0, 0))
        return Reduction(empty, empty, empty, dressed.ceiling, empty)
    return _iterated(dressed) if sector.method.complement == 1 else _streamed(dressed)


def expanded(sector: AnionSector, coordinates: Array) -> Array:
    """Whole vectors from coordinates: weights of the dressed functions, or for ADC(2)-x the vectors."""
    if sector.method.complement == 1:
        return coordinates
    return DressedFunctions(sector).combined(coordinates.T).T


def _streamed(dressed: DressedFunctions) -> Reduction:
    sector, names = dressed.sector, ("overlap", "h", "w", "onset_change")
    stage = remembered(
        "the low subspace",
        (sector.parent.identity, sector.irrep, sector.block),
        lambda: dict(zip(names, dressed.matrices(), strict=True)),
    )
    overlap, h, *absorbers = (stage[name] for name in names)
    basis = _orthonormaliser(overlap, _DEPENDENT_SINGLE if dressed.is_large else _DEPENDENT)
    energies, turn = np.linalg.eigh(basis.T @ h @ basis)
    basis = basis @ turn
    w, change = (_symmetric(basis.T @ absorber @ basis) for absorber in absorbers)
    return Reduction(np.diag(energies), w, change, dressed.ceiling, basis)


def _iterated(dressed: DressedFunctions) -> Reduction:
    """The subspace for ADC(2)-x, grown until the states under the ceiling have converged at a few η."""
    sector, ceiling = dressed.sector, dressed.ceiling
    check_memory(8 * 25 * len(dressed.heads) * sector.size, "ADC(2)-x for this molecule and basis")

    def apply(vectors: Array) -> tuple[Array, Array]:
        rows = np.ascontiguousarray(vectors.T)
        return sector.hamiltonian_times(rows).T, sector.cap_times(sector.parent.cap, rows).T

    def pick() -> RitzPairs:
        nonlocal ceiling
        energies, turn = np.linalg.eigh(basis.h)
        # Above the first state with an excited molecule lies a continuum of them, which is left out.
        excited = np.flatnonzero(np.sum((basis.vectors[: sector.count] @ turn) ** 2, axis=0) < 0.5)[:1]
        ceiling = float(np.min(energies[excited] - _CEILING_RESIDUAL, initial=dressed.ceiling))
        states = [(0.0, energies[n], turn[:, n], _CEILING_RESIDUAL) for n in excited]
        for eta in _ETAS if sector.parent.cap.any() else _ETAS[:1]:
            values, columns = np.linalg.eig(basis.h - 1j * eta * basis.w) if eta else (energies, turn)
            low = (values.real < ceiling) & (-values.imag < ceiling)
            states += [(eta, values[n], columns[:, n], _RESIDUAL) for n in np.flatnonzero(low)]
        # If nothing lies that low, the lowest state is taken as it is.
        states = states or [(0.0, energies[0], turn[:, 0], np.inf)]
        return RitzPairs(*(np.array(part).T for part in zip(*states, strict=True)))

    basis, start = Davidson(sector.size, apply, _CUTOFF), dressed.combined(np.eye(len(dressed.heads)))
    basis.extend(start.T @ _orthonormaliser(start @ start.T), _CUTOFF)
    precondition = basis.diagonal_preconditioner(*sector.diagonals, _NEAREST)
    if not basis.converge(pick, precondition, _ITERATIONS).converged:
        raise ConvergenceError(f"the low states of ADC(2)-x did not converge in {_ITERATIONS} iterations")
    energies, turn = np.linalg.eigh(basis.h)
    vectors = turn.T @ basis.vectors.T
    change = _symmetric(sector.cap_times(sector.caps[1], vectors) @ vectors.T)
    return Reduction(np.diag(energies), _symmetric(turn.T @ basis.w @ turn), change, ceiling, vectors.T)


def _orthonormaliser(overlap: Array, smallest: float = _DEPENDENT) -> Array:
    """Columns that combine vectors with this overlap into orthonormal ones, without the dependent ones."""
    lengths = np.sqrt(overlap.diagonal())
    scales = np.divide(1, lengths, out=np.zeros(len(lengths)), where=lengths > _DEPENDENT)
    values, vectors = np.linalg.eigh(scales[:, None] * overlap * scales)
    kept = values > smallest
    return np.asarray(scales[:, None] * vectors[:, kept] / np.sqrt(values[kept]))


def _symmetric(matrix: Array) -> Array:
    return np.asarray((matrix + matrix.T) / 2)
