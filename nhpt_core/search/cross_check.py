"""What one solver's width of a state says about another's."""

from dataclasses import replace

from nhpt_core.base.units import HARTREE_IN_EV
from nhpt_core.results import Result
from nhpt_core.results.wording import NONE_FOUND
from nhpt_core.search.partial_widths import width_error


def checked(result: Result, other: Result) -> Result:
    """With a note or a warning. A difference beyond both errors becomes the state's error."""
    if not result.resonances:
        return replace(result, notes=(*result.notes, *([_finding(other)] if other.resonances else [])))
    state = result.resonances[0]
    name = state.character or "the state"
    if not other.resonances:
        solver = other.settings["solver"]
        note = f"{name} is unchecked: with the {solver} solver, {why_none(other).split('; next')[0]}"
        return replace(result, notes=(*result.notes, note))
    rival = other.resonances[0]
    difference, line = abs(state.width - rival.width), f"{name}: {_finding(result)}, and {_finding(other)}"
    if difference <= width_error(state) + width_error(rival):
        return replace(result, notes=(*result.notes, f"{line}; they agree"))
    widened = replace(state, total_error=difference / 2)
    return replace(result, resonances=[widened], warnings=(*result.warnings, f"{line}; they disagree"))


def why_none(result: Result) -> str:
    reasons = [line.removeprefix(NONE_FOUND) for line in result.warnings if line.startswith(NONE_FOUND)]
    return reasons[0] if reasons else "the state was not found"


def _finding(result: Result) -> str:
    state = result.resonances[0]
    width, error = (1000 * HARTREE_IN_EV * value for value in (state.width, width_error(state)))
    return f"the {result.settings['solver']} solver gives {width:.4g} ± {error:.2g} meV"
