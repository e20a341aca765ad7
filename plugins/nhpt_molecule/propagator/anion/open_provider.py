"""The anion with a complete continuum, as a provider."""

import warnings
from collections.abc import Sequence

import numpy as np

from nhpt_core import HARTREE_IN_EV, Resonance, ResonanceWarning, WaveFunction
from nhpt_core.arrays import Array, Labels
from nhpt_core.protocols import Reduction
from nhpt_molecule.continuum.cross_section import CrossSection, cross_section
from nhpt_molecule.continuum.extent import FLOOR
from nhpt_molecule.propagator.anion.open_sector import OpenSector
from nhpt_molecule.propagator.anion.provider import AnionProvider
from nhpt_molecule.propagator.anion.valence import unlisted_orbitals
from nhpt_molecule.propagator.pictures import formula_of

_DEBYE = 2.541746
# In debye. A weaker dipole scatters under 1 Å² into the waves that are left out, even at 0.1 eV.
_POLAR = 0.05


class OpenProvider(AnionProvider):
    """The EA-ADC matrix with partial waves that run out into a spherical CAP."""

    _sectors: tuple[OpenSector, ...]

    def reduction(self) -> Reduction:
        self._only_sector()
        return self._sectors[0].reduction()

    def expand(self, coordinates: Array) -> Array:
        self._only_sector()
        return self._sectors[0].expanded(coordinates)

    def fingerprint(self) -> Array:
        """The waves' elements have too few steady digits to be part of it, and follow from the rest."""
        closed = AnionProvider([sector.closed for sector in self._sectors], self.neutral_energy, self.info)
        return np.append(closed.fingerprint(), [self.size, *self._sectors[0].region.extent.ends])

    def character(self, labels: Labels, coefficients: Array) -> str:
        return self._describe(self.amplitudes(labels, _normalised(coefficients)), norm=1.0)

    def doubt(self, labels: Labels, coefficients: Array) -> str | None:
        """No resonance is doubted. A curve passes over a diffuse bound state, whose vector is real."""
        return None if np.iscomplex(coefficients).any() else super().doubt(labels, coefficients)

    def omissions(self, states: Sequence[tuple[Resonance, WaveFunction]]) -> list[str]:
        """Names the valence orbitals under the ceiling that belong to none of these states."""
        listed = [self.amplitudes(q.labels, _normalised(q.coefficients)) for _, q in states]
        left = sorted(
            unlisted_orbitals([own.closed for own in self._sectors], listed), key=lambda own: own[0]
        )
        # Degenerate partners get the same words.
        missed = dict.fromkeys(
            f"{self._describe(orbital)} ({energy * HARTREE_IN_EV:.0f} eV)"
            for energy, orbital in left
            if energy < self._ceiling
        )
        warning = (
            f"no listed state has the valence orbital {'; '.join(missed)}: its state may be too broad "
            f"to be listed, which --cross-section shows, or lie under {FLOOR * HARTREE_IN_EV:g} eV"
        )
        return [warning] if missed else []

    @property
    def _ceiling(self) -> float:
        searched = [own for own in self._sectors if own.irrep in self._searched] or self._sectors
        return min(own.ceiling for own in searched)

    @property
    def has_all_irreps(self) -> bool:
        return len(self._sectors) == len(self.parent.frame.group.irreps)

    def cross_section(self, resonances: Sequence[Resonance] = ()) -> CrossSection:
        """Elastic scattering in this provider's irreps, on a grid that resolves these resonances."""
        region = self._sectors[0].region
        if (dipole := region.dipole * _DEBYE) > _POLAR:
            warnings.warn(
                f"the molecule is polar ({dipole:.2g} D by Hartree-Fock): the cross section leaves out the "
                f"forward scattering in the waves beyond l = {region.extent.waves.highest}, which is "
                "infinite at fixed nuclei and which the molecule's rotation limits",
                ResonanceWarning,
                stacklevel=2,
            )
        irreps = {name: own.scattering() for name, own in zip(self.irreps, self._sectors, strict=True)}
        return cross_section(formula_of(self.parent.mol), irreps, self._ceiling, resonances)


def _normalised(coefficients: Array) -> Array:
    """To qᵀq = 1. An outgoing wave grows without end, so its ordinary length says nothing of the state."""
    return np.asarray(coefficients / np.sqrt(coefficients @ coefficients + 0j))
