"""The provider of Slater determinants."""

from nhpt_core import ProviderInfo
from nhpt_molecule.integrals import Integrals


class DeterminantProvider:
    """H and W between Slater determinants with Ms = S, from the Slater-Condon rules."""

    def __init__(
        self,
        integrals: Integrals,
        electrons: int,
        *,
        multiplicity: int | None = None,
        irrep: str | int | None = None,
        active: tuple[int, int] | None = None,
        origin_electrons: int | None = None,
        screening: float | None = None,
        info: ProviderInfo | None = None,
    ) -> None:
        self.integrals, self.electrons = integrals, electrons
        self.info = info or ProviderInfo()
