"""What a result's first screen says: the states, what was chosen, and the warnings on those states."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_DOWN, Context
from itertools import groupby

from nhpt_core.base.units import HARTREE_IN_EV, conversion, time_of
from nhpt_core.results.decay_tables import is_listing, is_without_cap, visible_channels
from nhpt_core.results.digits import is_known, labelled, plus_minus
from nhpt_core.results.records import Convergence, Extrapolation, Resonance, Result
from nhpt_core.results.remarks import PERHAPS_BOUND, Scope
from nhpt_core.results.scan import Outcome, Scan, by_position, final_result, first_result, has_failed
from nhpt_core.results.screen import Section, fitted
from nhpt_core.results.wording import (
    beyond_the_table,
    errors_of,
    in_own_terms,
    no_resonance_lines,
    route_of,
    run_warnings,
    total_error_of,
    unit_of,
    with_method_errors,
)

# The order in which sections give up their rows.
_NOTES, _BESIDE, _STATES = range(3)
# In hartree: widths under 20 meV.
_NARROW = 0.02 / HARTREE_IN_EV
_ADDED_ERRORS = "the state's and the zero's errors are added, but largely cancel: use `nhpt converge`"


@dataclass(frozen=True)
class _Units:
    """Those in which positions and widths are shown, and that in which they are `given`."""

    position: str
    width: str
    given: str = "hartree"

    @classmethod
    def of(cls, results: Sequence[Result]) -> "_Units":
        if (given := results[0].matrix_unit) != "hartree":
            return cls(given, given, given)
        if any(unit_of(result) == "hartree" for result in results):
            return cls("hartree", "hartree")
        states = [state for result in results for state in (*result.resonances, *result.doubtful)]
        is_narrow = all(state.channels or 0 < state.width < _NARROW for state in states)
        return cls("eV", "meV" if states and is_narrow else "eV")

    @property
    def header(self) -> list[str]:
        lifetime = f"lifetime ({time_of(self.given)[0]})"
        return [labelled("position", self.position), labelled("width", self.width), lifetime, "η"]

    def per(self, unit: str) -> float:
        return conversion(self.given, unit)

    def cells(self, energy: complex, errors: tuple[float | None, float | None]) -> list[str]:
        values, units = (energy.real, -2 * energy.imag), (self.position, self.width)
        return [
            *(
                plus_minus(value * self.per(unit), error and error * self.per(unit))
                for value, error, unit in zip(values, errors, units, strict=True)
            ),
            _lifetime(values[1], errors[1], time_of(self.given)[1]),
        ]

    def of_state(self, state: Resonance) -> list[str]:
        # At a fixed η the number that was asked for is the eigenvalue there, however it depends on η.
        if (total := total_error_of(state)) is None:
            cells = self.cells(state.energy, (state.error, state.error and 2 * state.error))
        else:
            cells = self.cells(state.energy, with_method_errors((total, 2 * total), state))
        if state.bound:
            return [cells[0], "bound", "-", "-"]
        if not state.eta and abs(state.width) < 1e-12:
            return [cells[0], "0", "-", "0"]
        return [*cells, "-" if is_without_cap(state) else f"{state.eta:.2g}"]

    def of_limit(self, limit: Extrapolation, last: Resonance | None) -> list[str]:
        return [*self.cells(limit.energy, with_method_errors(errors_of(limit), last)), f"{limit.eta:.2g}"]


def _lifetime(width: float, error: float | None, hbar: float) -> str:
    """ħ/Γ, or its lower bound where the error could cancel the width."""
    if error is not None and is_known(error) and error >= width > -error:
        least = Context(prec=1, rounding=ROUND_DOWN).create_decimal(hbar / (width + error))
        return f"> {float(least):g}"
    if not 0 < width < math.inf:
        return "-"
    known = math.log10(width / error) if error and is_known(error) else 2
    return _digits(hbar / width, min(4, max(2, 1 + int(known))))


def _digits(value: float, count: int) -> str:
    return f"{float(f'{value:.{count}g}'):g}"


def overview(outcome: Outcome, brief: bool = False) -> str:
    """With `brief`, only the states and the warnings."""
    text = _scan(outcome, brief) if isinstance(outcome, Scan) else _single(outcome, brief)
    return in_own_terms(text, first_result(outcome))


def _single(outcome: Result | Convergence, brief: bool) -> str:
    result = final_result(outcome)
    units, general = _Units.of([result]), run_warnings(result)
    sections, own = list(_states(result, units)), [state.warnings for state in by_position(result.resonances)]
    names = [str(number) for number in range(1, len(own) + 1)]
    if isinstance(outcome, Convergence):
        if (limit := outcome.extrapolated) is not None:
            sections = [_limit(limit, result, units)]
            general += [*limit.warnings, *(f"at the last step, {line}" for lines in own for line in lines)]
            own = []
        sections.append(_steps(outcome, units))
    elif any("zero_real" in state.properties and state.error for state in result.resonances):
        sections[0] = replace(sections[0], below=[_ADDED_ERRORS])
    scope = [note for note in result.notes if isinstance(note, Scope)]
    sections[0] = replace(sections[0], below=[*sections[0].below, *scope])

    def warnings(shown: Sequence[int]) -> Section:
        pairs = [(names[at], line) for at in shown if at < len(own) for line in beyond_the_table(own[at])]
        # A warning says "it", which must not be taken for a bound state or for another warning's subject.
        return _warnings(
            general, "state", pairs, named=len(own) + len(result.bound_states) + len(general) > 1
        )

    return fitted([*sections, *([] if brief else [_chosen([result])])], warnings, footer=not brief)


def _warnings(general: Sequence[str], noun: str, pairs: Iterable[tuple[str, str]], named: bool) -> Section:
    """Each text once, with the names of all that it holds for."""
    names: dict[str, list[str]] = {}
    for name, line in pairs:
        names.setdefault(line, []).append(name)
    lines = [f"{noun} {_some(own)}: {line}" if named else line for line, own in names.items()]
    return Section("Warnings", [[line] for line in dict.fromkeys([*general, *lines])])


def _some(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 6 else f"{', '.join(names[:4])} and {len(names) - 4} more"


def _chosen(results: Sequence[Result]) -> Section:
    """What holds for all of them."""
    route = [part for part in route_of(results[0]) if all(part in route_of(other) for other in results)]
    notes = [note for note in results[0].notes if all(note in other.notes for other in results)]
    # A single result has its scope under the table.
    notes = [note for note in notes if len(results) > 1 or not isinstance(note, Scope)]
    lines = [[line] for line in (", ".join(route), *notes) if line]
    return Section("Chosen", lines, rank=_NOTES, keep="ends")


def _table(title: str, header: list[str], rows: list[list[str]], names: Sequence[str | None]) -> Section:
    figures = len(header)
    if any(names):
        header, rows = [*header, "state"], [[*row, name or ""] for row, name in zip(rows, names, strict=True)]
    return Section(title, rows, header, figures, _STATES)


def _states(result: Result, units: _Units) -> Iterator[Section]:
    found = by_position(result.resonances)
    bound = [state for state in result.bound_states if all(state.trajectory != s.trajectory for s in found)]
    if is_listing(result) or (result.levels and not found):
        yield _levels(result, units)
    if found:
        judged = any(state.stationary or is_without_cap(state) for state in found)
        title = "Resonances" if judged else "States at a fixed η, with the truncation error alone"
        rows = [[str(number), *units.of_state(state)] for number, state in enumerate(found, 1)]
        table = _table(title, ["", *units.header], rows, [state.character for state in found])
        # At a fixed η there are far too many, and those that the CAP absorbs least matter most.
        numbers = {state.trajectory: number for number, state in enumerate(found)}
        yield (
            table
            if judged
            else replace(table, priority=[numbers[own.trajectory] for own in result.resonances])
        )
        if found[0].channels:
            yield _channels(found[0], units, " of resonance 1" * (len(found) > 1))
    elif not is_listing(result):
        first, *rest = no_resonance_lines(result)
        yield Section(first, [[line] for line in rest])
    if result.doubtful:
        rows = list(_doubtful(by_position(result.doubtful), units))
        title = "Doubtful states, which did not pass as resonances"
        yield Section(title, rows, [*units.header[:2], "because"], 2, _BESIDE, 2)
    if bound:
        rows = [[units.of_state(state)[0], _bound_name(state)] for state in by_position(bound)]
        yield Section(labelled("Bound states", units.position), rows, (), 1, _BESIDE, 2)


def _bound_name(state: Resonance) -> str:
    words = state.character, "perhaps bound, perhaps not" * (PERHAPS_BOUND in state.warnings)
    return ": ".join(filter(None, words))


def _doubtful(states: Sequence[Resonance], units: _Units) -> Iterator[list[str]]:
    """A long run of states with one reason, as at the top of a basis, takes two rows."""
    for doubt, group in groupby(states, key=lambda state: state.doubt or ""):
        run = list(group)
        yield from ([*units.of_state(state)[:2], doubt] for state in (run if len(run) < 4 else run[:1]))
        if len(run) >= 4:
            yield [
                f"up to {run[-1].position * units.per(units.position):.4g}",
                "",
                f"{len(run) - 1} more alike",
            ]


def _levels(result: Result, units: _Units) -> Section:
    scale = units.per(units.position)
    rows = [
        [f"{own.energy * scale:.2f}", f"{own.weight:.2f}", "can decay" if own.decays else "stable", own.name]
        for own in result.levels
    ]
    header = [f"energy ({units.position})", "weight", "", "state"]
    return Section("Levels, without their open channels", rows, header, 2, _STATES, 10)


def _channels(state: Resonance, units: _Units, whose: str) -> Section:
    total, scale = sum(own.width for own in state.channels) or 1.0, units.per(units.width)
    rows = [
        [
            f"{own.energy * units.per(units.position):.2f}",
            plus_minus(own.width * scale, own.error * scale),
            f"{own.width / total:.0%}",
            own.name,
        ]
        for own in visible_channels(state)
    ]
    header = [f"electron ({units.position})", units.header[1], "share", "channel"]
    # The user's own channels have no energies.
    first = int(math.isnan(state.channels[0].energy))
    return Section(
        f"Partial widths{whose}", [row[first:] for row in rows], header[first:], 3 - first, _BESIDE
    )


def _limit(limit: Extrapolation, result: Result, units: _Units) -> Section:
    title = f"{'Doubtful, and extrapolated' if limit.doubt else 'Extrapolated'} to infinitely many references"
    last = next(iter([*result.resonances, *result.doubtful, *result.bound_states]), None)
    below = [f"it did not pass, because {limit.doubt}"] if limit.doubt else []
    if limit.total_error is not None:
        position, width = (
            f"± {_digits(error * units.per(unit), 2)}"
            for error, unit in (
                (limit.position_uncertainty, units.position),
                (limit.width_uncertainty, units.width),
            )
        )
        rest = "is the CAP's" if last is None or last.method_error is None else "is the CAP's and the basis's"
        below.append(f"the extrapolation alone has {position} and {width}; the rest {rest}")
    table = _table(title, units.header, [units.of_limit(limit, last)], [last.character if last else None])
    return replace(table, below=below)


def _steps(study: Convergence, units: _Units) -> Section:
    # The steps are read for their differences, which are far smaller than their errors.
    decimals = 6 if units.position == units.given else 3
    rows = [
        [
            f"{step.references:,}",
            f"{step.position * units.per(units.position):.{decimals}f}",
            f"{step.width * units.per(units.width):z.{decimals}f}",
            f"{step.eta:.2g}",
            "" if step.stationary else "not stationary",
        ]
        for step in study.steps
    ]
    return Section("Steps", rows, ["references", *units.header[:2], "η", ""], 4, _BESIDE, 4, "last")


def _scan(scan: Scan, brief: bool) -> str:
    results, states = [final_result(point) for point in scan.points], scan.states
    units, rows, own = _Units.of(results), [], []
    for index, (point, state) in enumerate(zip(scan.points, states, strict=True)):
        limit = point.extrapolated if isinstance(point, Convergence) and state else None
        cells = units.of_limit(limit, state) if limit else units.of_state(state) if state else ["-"] * 4
        settings = [values[index] for values in scan.parameters.values()]
        rows.append([*("-" if value is None else str(value) for value in settings), *cells])
        lines = [*run_warnings(results[index]), *(limit.warnings if limit else ())]
        if state is None:
            lines.append(no_resonance_lines(results[index])[0].replace("No", "no", 1))
        else:
            lines += [f"doubtful, because {state.doubt}"] if state.doubt else []
            lines += beyond_the_table(state.warnings)
        # The scan's own warning says why a point failed.
        own.append([] if has_failed(results[index]) else lines)
    names = [state.character if state else None for state in states]
    is_extrapolated = any(isinstance(point, Convergence) and point.extrapolated for point in scan.points)
    title = "Extrapolated scan" if is_extrapolated else "Scan"
    if len(distinct := set(filter(None, names))) == 1:
        title, names = f"{title} of {distinct.pop()}", []
    table = replace(_table(title, [*scan.parameters, *units.header], rows, names), keep="spread", few=8)
    # Also those of points that are not shown, since a curve is read as a whole.
    pairs = [(row[0], line) for row, lines in zip(rows, own, strict=True) for line in lines if row[0] != "-"]
    warnings = _warnings(scan.warnings, f"{next(iter(scan.parameters))} =", pairs, named=True)
    chosen = _chosen([result for result in results if not has_failed(result)] or results)
    return fitted([table, *([] if brief else [replace(chosen, few=1)])], lambda _: warnings, footer=not brief)
