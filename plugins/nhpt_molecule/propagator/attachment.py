"""The equations of EA-ADC(2) and ADC(2)-x, for doublet states in spatial orbitals.

i and j are holes; a, b, c, d, p and q are particles; k counts vectors; (pq|rs) = Σ_Q B_pqQ B_rsQ.

The functions a†_a E_bi |0⟩ overlap by 2 − P, where P exchanges a and b. Their symmetric orthonormalisation
is the complement, so each ordered triple (i, a, b) is one function. With T = √(2 − P):

    H_p,q     = ε_p δ_pq + ½ Σ_ijc (pi|cj) [2 (qi|cj) − (qj|ci)] [1/Δ_pijc + 1/Δ_qijc]
    H_iab,p   = T (pa|ib)
    H_iab,iab = ε_a + ε_b − ε_i,  to which ADC(2)-x adds T V T⁻¹

where Δ_pijc = ε_p + ε_c − ε_i − ε_j. The CAP acts on each particle, and not on the hole.
"""

from collections.abc import Callable

from nhpt_core.arrays import Array
from nhpt_molecule.meanfield.tensors import Key, Tensor, contract

Triple = tuple[Array, Array, Array]
Repulsion = Callable[[Array, Array, Array, Array, Array], Array]

# T and T⁻¹ as α + βP. T is 1 on a singlet pair of particles, and √3 on a triplet pair.
ROOT = ((1 + 3**0.5) / 2, (1 - 3**0.5) / 2)
INVERSE_ROOT = ((1 + 3**-0.5) / 2, (1 - 3**-0.5) / 2)


def mixed(weights: tuple[float, float], y: Tensor) -> Tensor:
    return weights[0] * y + weights[1] * y.swapped()


def static_term(
    b_i: Tensor, b_ov: Tensor, holes: dict[int, Array], particles: dict[int, Array], e_i: float
) -> Tensor:
    """One hole's part of the self-energy, Σ_jc (pi|cj) [2 (qi|cj) − (qj|ci)] / Δ_pijc."""
    direct = contract("ipQ,jcQ->ijpc", b_i, b_ov)
    amplitudes: dict[Key, Array] = {
        (i, j, p, c): block / (particles[p][:, None] + particles[c] - e_i - holes[j][:, None, None])
        for (i, j, p, c), block in direct.blocks.items()
    }
    return contract("ijpc,ijqc->pq", Tensor(amplitudes), 2 * direct - direct.swapped())


def pair_densities(x: Tensor, b_vv: Tensor) -> Tensor:
    """The fitted pair densities Σ_p x_p B_paQ, which all holes share."""
    return contract("kp,paQ->kaQ", x, b_vv)


def coupling(densities: Tensor, b_ov: Tensor) -> Tensor:
    """The coupling into the complement, Σ_p H_iab,p x_p, from the `pair_densities` of x."""
    return mixed(ROOT, contract("kaQ,ibQ->kiab", densities, b_ov))


def folded(y: Tensor, b_ov: Tensor) -> Tensor:
    """The pair densities that y leaves when its hole is filled. They add up over the holes."""
    return contract("kiab,ibQ->kaQ", mixed(ROOT, y), b_ov)


def back_coupling(densities: Tensor, b_vv: Tensor) -> Tensor:
    """The coupling out of the complement, Σ_iab H_p,iab y_iab, from the `folded` y."""
    return contract("kaQ,paQ->kp", densities, b_vv)


def absorption(y: Tensor, w: Tensor) -> Tensor:
    """The CAP on both particles, Σ_c (W_ac y_icb + W_bc y_iac)."""
    return Tensor(
        {(k, i, a, b): w.blocks[a, a] @ x + x @ w.blocks[b, b] for (k, i, a, b), x in y.blocks.items()}
    )


def hole_interaction(r: Tensor, b_ij: Tensor, b_ib: Tensor, b_jc: Tensor, b_vv: Tensor) -> Tensor:
    """The part of V r with the hole: Σ_jc [(ib|jc) (2 r_jac − r_jca) − (ij|bc) r_jac − (ij|ac) r_jcb]."""
    exchange = contract("kaQ,ibQ->kiab", contract("kjac,jcQ->kaQ", 2 * r - r.swapped(), b_jc), b_ib)
    coulomb = contract("ijQ,bcQ->jcib", b_ij, b_vv)
    return exchange - contract("kjac,jcib->kiab", r, coulomb) - contract("kjcb,jcia->kiab", r, coulomb)


def particle_interaction(r: Tensor, b_a: Tensor, b_vv: Tensor) -> Tensor:
    """The ladder part of V r, Σ_cd (ac|bd) r_icd, for the particles a that `b_a` holds."""
    return contract("kicd,acbd->kiab", r, contract("acQ,bdQ->acbd", b_a, b_vv))


def interaction_elements(repulsion: Repulsion, row: Triple, column: Triple) -> Array:
    """The elements of T V T⁻¹ between single functions."""
    (i, a, b), (j, c, d) = row, column
    total = repulsion(a, c, b, d, i == j)
    for left, (e, f) in zip(ROOT, ((a, b), (b, a)), strict=True):
        for right, (g, h) in zip(INVERSE_ROOT, ((c, d), (d, c)), strict=True):
            exchange = 2 * repulsion(i, f, j, h, e == g) - repulsion(i, f, j, g, e == h)
            total += left * right * (exchange - repulsion(i, j, f, h, e == g) - repulsion(i, j, e, g, f == h))
    return total
