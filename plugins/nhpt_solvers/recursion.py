"""The Rayleigh-Schrödinger series to any order. With R the resolvent of H₀ away from the state,

ψ_n = R (V ψ_{n−1} − Σ_{k=2}^{n−1} E_k ψ_{n−k})

and by Wigner's 2n + 1 rule the product V ψ_n gives two more terms:

E_{2n}   = ψ_{n−1}ᵀ V ψ_n − Σ_{k=1}^{n} Σ_{l=1}^{n−1} E_{2n−k−l} ψ_kᵀψ_l
E_{2n+1} = ψ_nᵀ V ψ_n     − Σ_{k=1}^{n} Σ_{l=1}^{n} E_{2n+1−k−l} ψ_kᵀψ_l
"""

import numpy as np

from nhpt_core.arrays import Array, dot, multiply, squared_norms
from nhpt_core.solving import Pencil, ReferenceSpace, SharedBasis


class Recursion:
    """Columns are states at their η. H₀ is the reference block and the complement's diagonal."""

    def __init__(self, pencil: Pencil, space: ReferenceSpace, etas: Array, energies: Array, q: Array) -> None:
        self._pencil, self._space, self._etas, self._q = pencil, space, etas, q
        self._diagonal = pencil.h_diagonal[:, None] - 1j * etas * pencil.w_diagonal[:, None]
        start = np.zeros((len(pencil.h_diagonal), len(etas)), dtype=complex)
        start[space.labels] = q
        self.psi = [start]
        self.terms = [energies, np.zeros_like(energies)]
        self._overlaps: dict[tuple[int, int], Array] = {}
        self._image = self._perturb(start)

    def advance(self) -> None:
        """One product, one more vector, two more terms."""
        n, psi, terms = len(self.psi), self.psi, self.terms
        psi.append(self._resolve(self._image - sum(terms[k] * psi[n - k] for k in range(2, n))))
        self._image = self._perturb(psi[n])
        for k in range(1, n + 1):
            self._overlaps[k, n] = self._overlaps[n, k] = dot(psi[k], psi[n])
        for partner in (n - 1, n):
            pairs = [(k, m) for k in range(1, n + 1) for m in range(1, partner + 1)]
            renormalisation = sum(terms[n + partner + 1 - k - m] * self._overlaps[k, m] for k, m in pairs)
            terms.append(dot(psi[partner], self._image) - renormalisation)

    def _perturb(self, vectors: Array) -> Array:
        """V ψ = H(η) ψ − H₀ ψ, through the few real directions that the columns span."""
        basis = SharedBasis(len(vectors), self._pencil.apply)
        basis.extend(vectors / (np.sqrt(squared_norms(vectors)) + 1e-300), 1e-12)
        if not len(basis):
            return np.zeros_like(vectors)
        basis.multiply_new()
        coefficients = basis.coefficients(vectors)
        vectors, references = multiply(basis.vectors, coefficients), self._space.labels
        unperturbed = self._diagonal * vectors
        h, w = (multiply(matrix, vectors[references]) for matrix in self._space.matrices)
        unperturbed[references] = h - 1j * self._etas * w
        return np.asarray(basis.images(coefficients, self._etas) - unperturbed)

    def _resolve(self, vectors: Array) -> Array:
        references, energies = self._space.labels, self.terms[0]
        # The addition turns 0/0 into 0; a true pole still shows, as a divergent series.
        resolved = vectors / (energies - self._diagonal + 1e-30)
        resolved[references] = self._space.resolve(self._etas, energies, self._q, vectors[references])
        return np.asarray(resolved)
