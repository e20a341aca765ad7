"""Running a scan, and following one state through it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from nhpt_core.cli.execution import warnings_in, working
from nhpt_core.cli.reports import NO_ANSWER, exit_status, report
from nhpt_core.cli.tasks import Task
from nhpt_core.cli.terminal import complain
from nhpt_core.display import point_name
from nhpt_core.errors import ConvergenceError, InputError
from nhpt_core.results import Convergence, Resonance, Result
from nhpt_core.scan import Scan, leading_state
from nhpt_core.storage.tree import plain

# A step is a jump if it misses the prediction by this many times the step that was expected.
_JUMP = 2.0


def execute_scan(base: Task, scanned: dict[str, list[Any]], other_inputs: Iterable[Path]) -> int:
    parameters: dict[str, list[Any]] = plain(scanned)
    tasks = list(_tasks(base, scanned))
    inputs = [*other_inputs, *(file for task in tasks for file in task.input_files())]
    for task in tasks:
        task.check(inputs)
    positions = _positions(parameters)
    points: dict[int, Result | Convergence] = {}
    found: dict[int, Resonance] = {}
    failures: list[str] = []

    def so_far(*remarks: str) -> Scan:
        jumps = [
            f"the state jumps between {point_name(parameters, before)} and {point_name(parameters, after)}: "
            "it may be another state or another stationary point; try smaller steps"
            for before, after in _jumps(positions, found)
        ]
        kept = {name: [values[index] for index in points] for name, values in parameters.items()}
        return Scan(kept, list(points.values()), (*jumps, *failures, *remarks))

    reported: list[str] = []
    try:
        with working(base, reported) as progress:
            for index, task in enumerate(tasks):
                name = point_name(parameters, index)
                progress.prefix = f"point {index + 1}/{len(tasks)}: "
                if found and "near" not in scanned:
                    near = _predict(positions, found, list(found)[-2:], index)
                    task = replace(task, values={**task.values, "near": near})
                try:
                    points[index] = task.solve(progress)
                except ConvergenceError as error:
                    failures.append(f"at {name}: {error}")
                    continue
                except InputError as error:
                    raise InputError(f"at {name}: {error}") from None
                reported += warnings_in(points[index])
                if (state := leading_state(points[index])) is not None:
                    found[index] = state
    except BaseException:
        # The finished points may have taken hours.
        if points:
            with suppress(InputError, OSError):
                report(so_far(f"the scan stopped after {len(points)} of {len(tasks)} points"), base.values)
        raise
    if points:
        report(so_far(), base.values)
    if failures:
        complain(failures[0])
        return NO_ANSWER
    return exit_status(so_far())


def _tasks(base: Task, scanned: dict[str, list[Any]]) -> Iterator[Task]:
    for number, point in enumerate(zip(*scanned.values(), strict=True), 1):
        values = {**base.values, **dict(zip(scanned, point, strict=True))}
        if "checkpoint" in values:
            # A checkpoint refuses other input, so each point has its own.
            path = values["checkpoint"]
            values["checkpoint"] = path.parent / f"{path.stem}.{number}{path.suffix}"
        task = replace(base, values=values)
        task.require_files(scanned)
        yield task


def _positions(parameters: dict[str, list[Any]]) -> list[float]:
    """Where the points lie: at the first list's values if those are distinct numbers, else evenly."""
    values = next(iter(parameters.values()))
    if all(type(value) in (int, float) for value in values) and len(set(values)) == len(values):
        return values
    return list(range(len(values)))


def _energy(state: Resonance) -> complex:
    return complex(state.position) if state.bound else state.energy


def _predict(
    positions: Sequence[float], found: dict[int, Resonance], known: Sequence[int], index: int
) -> complex:
    """The straight line through one or two known points."""
    first, last = known[0], known[-1]
    energy = _energy(found[last])
    if first != last:
        slope = (energy - _energy(found[first])) / (positions[last] - positions[first])
        energy += slope * (positions[index] - positions[last])
    return complex(energy.real, min(energy.imag, 0.0))


def _jumps(positions: Sequence[float], found: dict[int, Resonance]) -> Iterator[tuple[int, int]]:
    """The steps that a neighbouring step does not predict, and that the errors do not explain."""
    indices = list(found)
    for step, (before, after) in enumerate(pairwise(indices)):
        errors = [error for i in (before, after) for error in (found[i].error, found[i].cap_error) if error]
        noise = sum(filter(math.isfinite, errors)) + 1e-9
        surprises = []
        for other, start, end in ((step - 1, before, after), (step + 2, after, before)):
            if 0 <= other < len(indices):
                expected = _predict(positions, found, [indices[other], start], end)
                allowed = _JUMP * abs(expected - _energy(found[start])) + noise
                surprises.append(abs(_energy(found[end]) - expected) > allowed)
        if any(surprises):
            yield before, after
