"""A provider, a selector, an optimizer and an accumulator for nhpt."""

from typing import Annotated

import numpy as np

from nhpt_core import FunctionProvider, Minima, ProviderInfo, StationaryPoint, hookimpl


def level(
    *,
    coupling: Annotated[float, "Coupling to each level of the band, in hartree"] = 1e-3,
    levels: Annotated[int, "Number of levels in the band, from -1 to 1 hartree"] = 2000,
):
    """One level that decays into a flat band.

    Example: nhpt run level --coupling 0.002
    """
    energies = np.append(0, np.linspace(-1, 1, levels))

    def elements(rows, columns):
        diagonal = rows == columns
        h = diagonal * energies[rows] + coupling * ((rows == 0) != (columns == 0))
        return h, diagonal & (rows > 0)

    info = ProviderInfo(defaults={"references": 1, "select": "first"})
    return FunctionProvider(elements, len(energies), info=info)


class Innermost:
    """The functions that the CAP touches least."""

    def select(self, problem):
        blocks = list(problem.provider.candidates())
        labels = np.concatenate([block.labels[np.arange(len(block))] for block in blocks])
        absorption = np.concatenate([block.w_diagonal.real for block in blocks])
        return labels[np.argsort(absorption, kind="stable")[: problem.count or 10]]


class Differences:
    """Minima of |η dE/dη| from central differences on the grid, without refinement."""

    def sample(self, etas):
        return etas

    def minima(self, curves):
        answers = []
        for energies in curves.energies:
            speeds = np.abs(np.gradient(energies, np.log(curves.etas)))
            points = [
                StationaryPoint(complex(energies[i]), float(curves.etas[i]), float(speeds[i]))
                # The differences at the two ends are one-sided, so they are no measure for their neighbours.
                for i in range(2, len(speeds) - 2)
                if speeds[i - 1] > speeds[i] <= speeds[i + 1]
            ]
            answers.append(Minima(plain=tuple(points)))
        return answers


class TwoState:
    """Second order with each function's exact two-state shift, which stays finite for an intruder."""

    order = 2

    def __init__(self):
        self.total = 0j

    def add(self, block):
        self.total += np.sum(2 * block.b * block.psi1 / (1 + np.sqrt(1 + 4 * block.psi1**2)), axis=0)

    def merge(self, other):
        self.total += other.total

    def value(self):
        return self.total


@hookimpl
def nhpt_providers():
    return {"level": level}


@hookimpl
def nhpt_selectors():
    return {"innermost": Innermost}


@hookimpl
def nhpt_optimizers():
    return {"differences": Differences}


@hookimpl
def nhpt_accumulators():
    return {"two-state": TwoState}
