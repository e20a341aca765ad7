"""Following a state from geometry to geometry by the overlap of its orbital."""

from dataclasses import replace
from typing import Any

import numpy as np

from nhpt_core.protocols.provider import Orbital
from nhpt_core.results import Result
from nhpt_core.results.scan import final_result
from nhpt_core.results.wording import NONE_FOUND
from nhpt_core.search.merging import only, with_states
from nhpt_core.studies.points import Point, Shown

# Under this overlap, most of the orbital is something else.
_SAME = 0.5**0.5
# A coordinate that changes by less than this share is the same, but for rounding.
_CHANGED = 1e-4


class OverlapFollower:
    """Every point is searched whole, so a state may cross others, and the threshold."""

    def __init__(self) -> None:
        self.orbitals: dict[int, Orbital] = {}

    def solve(self, index: int, point: Point) -> tuple[Result, str | None]:
        """The result with the followed state alone, and a remark if it is lost."""
        last = next(reversed(self.orbitals.values()), None)
        outcome, shown = point.solve_with_orbitals(**{} if last is None else {"near": None})
        result, remark = final_result(outcome), None
        overlaps = [None if last is None else last.overlap(own.orbital) for own in shown]
        if shown and None not in overlaps:
            overlap, chosen = max(
                zip(np.array(overlaps).tolist(), shown, strict=True), key=lambda pair: pair[0]
            )
            if overlap < _SAME:
                remark = f"the state is lost, since none overlaps the last by more than {overlap:.2f}"
                return only(result, []), remark
        elif first := _lowest(shown):
            overlap, chosen = 1.0, first
        else:
            return result, None
        self.orbitals[index] = chosen.orbital
        added = {"overlap": overlap}
        if (neutral := _neutral_energy(point, chosen)) is not None:
            added["neutral_energy"] = neutral
            added["total_energy"] = neutral + (result.settings["zero"] or 0.0) + chosen.state.position
        result = only(result, [chosen.state])
        if chosen.state.bound:
            # On a curve that is an answer like any other.
            result = replace(
                result, warnings=tuple(w for w in result.warnings if not w.startswith(NONE_FOUND))
            )
        return with_states(result, lambda state: replace(state, properties=state.properties | added)), None

    def coordinate(self, indices: list[int]) -> dict[str, list[Any]]:
        """The one that changes most, if it tells all these points apart."""
        known = [self.orbitals[index].coordinates for index in indices if index in self.orbitals]
        if len(known) < max(2, len(indices)) or any(own.keys() != known[0].keys() for own in known):
            return {}
        columns = {name: [own[name] for own in known] for name in known[0]}
        shares = {name: np.ptp(values) / np.max(np.abs(values)) for name, values in columns.items()}
        name = max(shares, key=lambda name: shares[name], default=None)
        if name is None or shares[name] < _CHANGED or len(set(columns[name])) < len(indices):
            return {}
        return {name: columns[name]}


def _lowest(shown: list[Shown]) -> Shown | None:
    passed = [own for own in shown if own.state.doubt is None]
    return min(passed, key=lambda own: (not own.compact, own.state.position), default=None)


def _neutral_energy(point: Point, chosen: Shown) -> float | None:
    provider: Any = point.provider
    return chosen.state.properties.get("zero_real", provider.neutral_energy)
