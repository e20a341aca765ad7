"""From a solver's description of a state to the record that the user gets."""

from dataclasses import replace
from typing import Any

import numpy as np

from nhpt_core.protocols import (
    SupportsCharacter,
    SupportsDoubt,
    SupportsIndexing,
    SupportsOrbital,
    SupportsProfile,
    SupportsSymmetry,
    supports,
)
from nhpt_core.protocols.labels import names_of
from nhpt_core.protocols.provider import MatrixElementProvider
from nhpt_core.protocols.solver import Description
from nhpt_core.results import Profile, Resonance, WaveFunction
from nhpt_core.results.wording import IS_BOUND
from nhpt_core.series.references import ReferenceSpace

_COMPONENTS = 5
# For the core's own use as `wave_functions`: keep what is at hand, since a series' whole vector is dear.
LEADING: Any = "leading"


def record(
    space: ReferenceSpace, item: Description, eta: float, velocity: float, with_vector: bool
) -> Resonance:
    """All but what the verdict adds. A provider that will look at the vector gets its leading part."""
    with_vector = with_vector or any(
        supports(space.provider, own) for own in (SupportsDoubt, SupportsOrbital)
    )
    state = Resonance(
        energy=complex(item.energy),
        eta=eta,
        stationary=False,
        velocity=velocity if item.slope is None else float(abs(item.slope)),
        trajectory=0,
        error=item.error,
        terms=item.terms or {"0": item.energy},
        converged=item.converged,
        reference_weight=item.reference_weight,
        intruder=item.intruder,
        properties=item.properties | _properties(space, item.vector),
        warnings=item.warnings,
        wave_function=wave_function(space.provider, item.vector) if with_vector else None,
    )
    return identified(space.provider, state, item.vector)


def with_warnings(state: Resonance) -> Resonance:
    warnings = []
    if state.bound:
        warnings.append(IS_BOUND)
    elif state.eta and state.width < -2 * (state.error or 0.0):
        warnings.append("the width is negative, which no resonance has: add references")
    elif state.eta and state.error is not None and state.error > abs(state.width) > 0:
        advice = "it is too narrow to resolve" if len(state.terms) == 1 and state.intruder is None else ""
        warnings.append(
            f"the truncation error exceeds the width: {advice or 'add references, or raise the order'}"
        )
    return replace(state, warnings=(*state.warnings, *warnings))


def identified(provider: MatrixElementProvider, state: Resonance, vector: WaveFunction) -> Resonance:
    """With the components and the character of its vector."""
    weights = np.abs(vector.coefficients) ** 2
    leading = np.argsort(-weights.astype(np.float32), kind="stable")[:_COMPONENTS]
    names, shares = names_of(provider, vector.labels[leading]), (weights[leading] / weights.sum()).tolist()
    state = replace(state, components=tuple(zip(names, shares, strict=True)))
    if not supports(provider, SupportsCharacter):
        return state
    return replace(state, character=provider.character(vector.labels, vector.coefficients))


def _properties(space: ReferenceSpace, vector: WaveFunction) -> dict[str, float]:
    """Of the references' part, which is closed under the symmetry, or of an exact vector."""
    provider, count = space.provider, len(space)
    if not supports(provider, SupportsSymmetry):
        return {}
    if not np.array_equal(vector.labels[:count], space.labels):
        count = len(vector.labels)
    return provider.properties(vector.labels[:count], vector.coefficients[:count])


def wave_function(provider: MatrixElementProvider, vector: WaveFunction) -> WaveFunction:
    if supports(provider, SupportsIndexing):
        coefficients = np.zeros(provider.size, dtype=complex)
        coefficients[vector.labels] = vector.coefficients
        vector = WaveFunction(np.arange(len(coefficients)), coefficients)
    # The sign is free: fix it, so that results repeat.
    largest = vector.coefficients[np.abs(vector.coefficients).argmax()]
    vector = replace(vector, coefficients=vector.coefficients * (-1 if largest.real < 0 else 1))
    if not supports(provider, SupportsProfile):
        return vector
    return replace(vector, profile=Profile(*provider.profile(vector.labels, vector.coefficients)))
