"""Several results as one, and one with fewer states."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nhpt_core.results import Resonance, Result
from nhpt_core.results.wording import NONE_FOUND, short_energy

# Partners differ only through the CAP's quadrature and the search for η: by this share of their velocity.
_PARTNERS = 0.05


def states_of(result: Result) -> list[Resonance]:
    """Each once: at a fixed η a bound state is listed among the resonances too."""
    states = (*result.resonances, *result.bound_states, *result.doubtful)
    return list({state.trajectory: state for state in states}.values())


def with_states(result: Result, change: Callable[[Resonance], Resonance | None]) -> Result:
    """With each state changed, or left out where `change` gives None."""
    changed = {state.trajectory: change(state) for state in states_of(result)}

    def kept(states: list[Resonance]) -> list[Resonance]:
        return [new for state in states if (new := changed[state.trajectory]) is not None]

    return replace(
        result,
        resonances=kept(result.resonances),
        bound_states=kept(result.bound_states),
        doubtful=kept(result.doubtful),
    )


def without_vectors(result: Result) -> Result:
    return with_states(result, lambda state: replace(state, wave_function=None))


def merged(results: Sequence[Result], near: complex | None) -> Result:
    """Ranked as one run ranks them, with a degenerate state once. With `near`, only the nearest passes."""
    starts = np.cumsum([0, *(len(result.trajectories) for result in results)]).tolist()
    parts = [_numbered(result, lambda n, at=at: at + n) for result, at in zip(results, starts, strict=False)]  # type: ignore[misc]
    settings = results[0].settings | {"reference_count": sum(len(result.references) for result in results)}
    if ranges := [result.settings["eta_range"] for result in results if result.settings["eta_range"]]:
        settings["eta_range"] = [float(np.min(ranges)), float(np.max(ranges))]
    whole = replace(
        results[0],
        resonances=sorted((state for part in parts for state in part.resonances), key=_rank),
        bound_states=sorted((state for part in parts for state in part.bound_states), key=_position),
        doubtful=sorted((state for part in parts for state in part.doubtful), key=_position),
        trajectories=[path for result in results for path in result.trajectories],
        references=np.concatenate([result.references for result in results]),
        reference_names=tuple(name for result in results for name in result.reference_names),
        settings=settings,
        converged=all(result.converged for result in results),
        notes=tuple(dict.fromkeys(note for result in results for note in result.notes)),
        warnings=tuple(dict.fromkeys(warning for result in results for warning in result.warnings)),
    )
    kept: list[Resonance] = []
    for state in states_of(whole):
        if not any(_are_partners(state, other) for other in kept):
            kept.append(state)
    if near is not None:
        by_distance = sorted(kept, key=lambda state: abs(state.energy - near))
        passed = [state for state in by_distance if state.doubt is None]
        kept = passed[:1] or by_distance[:1]
    return only(whole, kept)


def only(result: Result, states: Sequence[Resonance]) -> Result:
    """With these of its states and their trajectories. The other trajectories stay if none is a resonance."""
    numbers = [state.trajectory for state in states]
    result = with_states(result, lambda state: state if state.trajectory in numbers else None)
    if not result.resonances:
        numbers += [number for number in range(len(result.trajectories)) if number not in numbers]
    result = replace(_numbered(result, numbers.index), trajectories=[result.trajectories[n] for n in numbers])
    warnings = tuple(warning for warning in result.warnings if not warning.startswith(NONE_FOUND))
    return replace(
        result, warnings=warnings if result.resonances else (*warnings, NONE_FOUND + _why_none(result))
    )


def _numbered(result: Result, number: Callable[[int], int]) -> Result:
    return with_states(result, lambda state: replace(state, trajectory=number(state.trajectory)))


def _position(state: Resonance) -> float:
    return state.position


def _rank(state: Resonance) -> tuple[bool, bool, float]:
    if not state.eta:
        return False, False, state.position
    return state.bound, state.error is None, state.total_error or state.velocity + (state.error or 0.0)


def _are_partners(one: Resonance, other: Resonance) -> bool:
    """Only their character tells them from two states that happen to coincide."""
    spread = sum(_PARTNERS * state.velocity + (state.error or 0.0) for state in (one, other))
    is_alike = one.character is not None and one.character == other.character
    return is_alike and abs(one.energy - other.energy) <= spread + 1e-8 * abs(one.energy)


def _why_none(result: Result) -> str:
    near = result.settings["near"]
    parts = ["nothing passes" if near is None else f"nothing near {short_energy(np.ravel(near)[0])} passes"]
    if result.bound_states:
        parts = [f"the state at {short_energy(result.bound_states[0].position)} is bound"]
    parts += [f"doubtful at {short_energy(state.position)}: {state.doubt}" for state in result.doubtful[:2]]
    return "; ".join(parts)
