"""The anion's complement, with two particles and a hole: the equations of `attachment`, block by block."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from nhpt_core.arrays import Array
from nhpt_molecule.meanfield.parent import Parent
from nhpt_molecule.meanfield.tensors import Tensor, members, operator_tensor
from nhpt_molecule.propagator import attachment
from nhpt_molecule.propagator.anion.layout import Holes, Layout
from nhpt_molecule.propagator.anion.method_error import Correlation
from nhpt_molecule.propagator.methods import Method
from nhpt_molecule.propagator.sector import Sector, numbers_at_once

_NUMBERS_IN_CACHE = 1 << 19


class AnionSector(Sector):
    """The EA-ADC matrix and the CAP within one irrep. `primary` is H between all particles."""

    def __init__(self, parent: Parent, primary: Array, irrep: int, method: Method) -> None:
        super().__init__(parent, primary, parent.particles.irreps, irrep)
        self.method, self.layout = method, Layout(irrep, parent.holes.irreps, parent.particles.irreps)
        self.size = self.count + self.layout.size
        # The part of `block` that coupled cluster has added.
        self.correction = np.zeros(self.block.shape)

    @cached_property
    def triples(self) -> Array:
        return self.layout.triples()

    @cached_property
    def gaps(self) -> Array:
        """The complement's zeroth-order energies, ε_a + ε_b − ε_i."""
        (i, a, b), energies = self.triples, self.parent.particles.energies
        return np.asarray(energies[a] + energies[b] - self.parent.holes.energies[i])

    @cached_property
    def diagonals(self) -> tuple[Array, Array]:
        _, a, b = self.triples
        h, w = self.gaps, self.parent.cap.diagonal()
        if self.method.complement == 1:
            functions = self._numbered(self.triples)
            h = h + attachment.interaction_elements(self.parent.factors.repulsion, functions, functions)
        return np.append(self.block.diagonal(), h), np.append(
            self.primary_cap(self.caps[0]).diagonal(), w[a] + w[b]
        )

    def correlation(self, energy: complex, q: Array) -> Correlation:
        """Of a state with qᵀq = 1."""
        squares = q[self.count :] ** 2
        return Correlation(squares.sum(), squares @ (energy - self.gaps))

    def pair_densities(self, x: Array) -> Tensor:
        return attachment.pair_densities(Tensor({(self.irrep,) * 2: x}), self.parent.factors.tensor("vv"))

    def coupling(
        self,
        densities: Tensor,
        holes: Holes,
        count: int,
        b_ov: Tensor | None = None,
        out: Array | None = None,
    ) -> Array:
        """H x in the functions of these holes, from the `pair_densities` of `count` one-particle rows.

        `b_ov` stands in for the parent's factors, and the product is added to `out`.
        """
        own = (b_ov or self.parent.factors.tensor("ov")).part(holes.irrep, holes.span)
        image = np.zeros((count, holes.functions.stop - holes.functions.start)) if out is None else out
        return self._packed(
            lambda rows: attachment.coupling(densities.part(self.irrep, rows), own), holes, image
        )

    def back_coupling(self, y: Array) -> Array:
        """H y in the one-particle functions, for rows in the complement."""
        b_ov, b_vv = map(self.parent.factors.tensor, ("ov", "vv"))
        parts = (
            attachment.folded(self.layout.unpack(y[:, own.functions], own), b_ov.part(own.irrep, own.span))
            for own in self.layout.batches(_NUMBERS_IN_CACHE // len(y))
        )
        image = attachment.back_coupling(sum(parts, Tensor({})), b_vv)
        return image.blocks.get((self.irrep,) * 2, np.zeros((len(y), self.count)))

    def absorption(self, cap: Array, y: Array, holes: Holes) -> Array:
        """W y, for rows in the functions of these holes."""
        w = operator_tensor(cap, self.parent.particles.irreps)
        return self._packed(
            lambda rows: attachment.absorption(self.layout.unpack(y[rows], holes), w),
            holes,
            np.zeros(y.shape, y.dtype),
        )

    def _packed(self, term: Callable[[slice], Tensor], holes: Holes, image: Array) -> Array:
        """Add a term to rows, a few at a time so that its intermediates stay small."""
        step = max(1, _NUMBERS_IN_CACHE // image.shape[1])
        for rows in (slice(start, start + step) for start in range(0, len(image), step)):
            self.layout.add(term(rows), holes, image[rows])
        return image

    def within_complement(self, y: Array, only: Holes | None = None) -> Array:
        """H y for rows in the complement: in all of it, or in the functions of `only` these holes."""
        span = slice(None) if only is None else only.functions
        image = np.ascontiguousarray(self.gaps[span] * y[:, span])
        if self.method.complement == 0:
            return image
        b_oo, b_jc, b_vv = map(self.parent.factors.tensor, ("oo", "ov", "vv"))
        r = r_i = attachment.mixed(attachment.INVERSE_ROOT, self.as_tensor(y))
        b_ib = b_jc
        if only is not None:
            b_oo, b_ib = (factors.part(only.irrep, only.span) for factors in (b_oo, b_jc))
            r_i = attachment.mixed(attachment.INVERSE_ROOT, self.layout.unpack(y[:, span], only))
        total = self._ladder(r_i) + attachment.hole_interaction(r, b_oo, b_ib, b_jc, b_vv)
        total = attachment.mixed(attachment.ROOT, total)
        for holes in [only] if only else self.layout.batches():
            self.layout.add(total, holes, image if only else image[:, holes.functions])
        return image

    def _ladder(self, r: Tensor) -> Tensor:
        """The ladder term, for a few particles a at a time since all (ac|bd) would not fit in memory."""
        b_vv, irreps = self.parent.factors.tensor("vv"), self.parent.particles.irreps
        ladder = {key: np.zeros(block.shape) for key, block in r.blocks.items()}
        if not any(block.any() for block in r.blocks.values()):
            return Tensor(ladder)
        step = max(1, numbers_at_once() * len(self.parent.frame.group.signs) // len(irreps) ** 3)
        for irrep, own in members(irreps).items():
            for span in (slice(start, start + step) for start in range(0, len(own), step)):
                term = attachment.particle_interaction(r, b_vv.part(irrep, span), b_vv)
                for key, block in term.blocks.items():
                    ladder[key][:, :, span] = block
        return Tensor(ladder)

    def complement_image(self, x: Array, y: Array) -> Array:
        image, densities = self.within_complement(y), self.pair_densities(x)
        for holes in self.layout.batches(_NUMBERS_IN_CACHE // len(x)):
            self.coupling(densities, holes, len(x), out=image[:, holes.functions])
        return image

    def primary_cap(self, cap: Array) -> Array:
        return cap[np.ix_(self.orbitals, self.orbitals)]

    def complement_cap(self, cap: Array, y: Array) -> list[Array]:
        batches = self.layout.batches(_NUMBERS_IN_CACHE // len(y))
        return [self.absorption(cap, y[:, holes.functions], holes) for holes in batches]

    def names(self, functions: Array) -> list[str]:
        """Names such as +2b1 and -1b1+2b1+6a1. Each irrep's orbitals count from 1, after the frozen ones."""
        parent, irreps = self.parent, self.parent.frame.group.irreps
        numbers = np.append(parent.holes.irreps, parent.particles.irreps)
        called = [f"{np.sum(numbers[: n + 1] == g)}{irreps[g].lower()}" for n, g in enumerate(numbers)]
        particles, names = called[len(parent.holes) :], []
        for function in functions:
            if function < self.count:
                names.append(f"+{particles[self.orbitals[function]]}")
            else:
                i, a, b = self.triples[:, function - self.count]
                names.append(f"-{called[i]}+{particles[a]}+{particles[b]}")
        return names

    def elements(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """H and W between functions, by their numbers."""
        h, w = np.zeros((2, len(rows), len(columns)))
        one, other = rows < self.count, columns < self.count
        first, second = np.ix_(rows[one], columns[other]), np.ix_(one, other)
        h[second], w[second] = self.block[first], self.primary_cap(self.caps[0])[first]
        left, right = rows[~one] - self.count, columns[~other] - self.count
        h[np.ix_(one, ~other)] = self.coupling_elements(rows[one], right)
        h[np.ix_(~one, other)] = self.coupling_elements(columns[other], left).T

        row, column = self.triples[:, left, None], self.triples[:, None, right]
        (i, a, b), (j, c, d), cap = row, column, self.parent.cap
        inner = (left[:, None] == right) * self.gaps[right]
        if self.method.complement == 1:
            repulsion = self.parent.factors.repulsion
            inner += attachment.interaction_elements(repulsion, self._numbered(row), self._numbered(column))
        h[np.ix_(~one, ~other)] = inner
        w[np.ix_(~one, ~other)] = (i == j) * (cap[a, c] * (b == d) + cap[b, d] * (a == c))
        return h, w

    def coupling_elements(self, particles: Array, functions: Array) -> Array:
        p, repulsion = len(self.parent.holes) + self.orbitals[particles, None], self.parent.factors.repulsion
        (i, a, b), (same, crossed) = self._numbered(self.triples[:, functions]), attachment.ROOT
        return same * repulsion(p, a, i, b) + crossed * repulsion(p, b, i, a)

    def _numbered(self, triples: Array) -> attachment.Triple:
        """Renumber triples as `Factors` numbers the orbitals."""
        return triples[0], triples[1] + len(self.parent.holes), triples[2] + len(self.parent.holes)

    def as_tensor(self, y: Array) -> Tensor:
        parts = (self.layout.unpack(y[:, holes.functions], holes) for holes in self.layout.batches())
        return sum(parts, Tensor({}))
