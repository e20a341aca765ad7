"""Made-up results in which every field is filled, for the tests of files, tables and pictures."""

from dataclasses import replace

import numpy as np

from nhpt_core import (
    Convergence,
    ConvergenceStep,
    Extrapolation,
    Intruder,
    Profile,
    Resonance,
    Result,
    Scan,
    StationaryPoint,
    Trajectory,
    WaveFunction,
)


def full_result():
    etas = np.array([0.0125, 0.05, 0.1, 0.4])
    path = Trajectory(etas, 4 - 0.004j + (0.3 - 0.1j) * (etas - 0.1) ** 2, (0.6 - 0.2j) * etas * (etas - 0.1))
    labels = np.array([[2**64 - 1, 3], [2**63 + 1, 5]], dtype=np.uint64)
    profile = Profile(np.array([0.0, 1, 2]), np.array([-10.0, 10, 0]), np.array([0, 1 + 0.5j, 0.25j]))
    resonance = Resonance(
        energy=4.001248 - 0.003952j,
        eta=0.1,
        stationary=True,
        velocity=2e-5,
        trajectory=0,
        error=5e-4,
        cap_error=3e-5,
        terms={"0": 4.04871 - 0.003883j, "2": -0.047462 - 0.000069j},
        corrected=StationaryPoint(4.0013 - 0.0036j, 0.05, 1e-6),
        other_minima=(StationaryPoint(4.1 - 0.1j, 0.3, 0.01),),
        reference_weight=0.9987,
        intruder=Intruder("function 41", 7.5),
        components=(("1πg <α>", 0.9), ("function 3", 0.05)),
        properties={"S²": 0.75},
        warnings=("a doubt about η",),
        wave_function=WaveFunction(labels, np.array([1 + 0j, 0.1 - 0.2j]), profile),
    )
    bound = Resonance(-6.3538 - 1.25e-4j, 0.1, False, 1e-4, 1, error=1e-3, bound=True)
    return Result(
        resonances=[resonance],
        trajectories=[path, Trajectory(etas, -6.3538 - 1.25e-3j * etas, -1.25e-3j * etas)],
        bound_states=[bound],
        references=labels,
        reference_names=("1πg <α>", "function 3"),
        settings={
            "solver": "perturbation",
            "order": 2,
            "zero": -1.5,
            "eta_range": [0.0125, 0.4],
            "near": None,
        },
        version="0.1.0",
        exact_energies=(-6.353803650398 + 0j, 4.001414397251 - 0.003616371422j),
        notes=("a note",),
        warnings=("a doubt about the run",),
        inputs={"h.npy": "0" * 64},
    )


def with_state(**changes):
    result = full_result()
    return replace(result, resonances=[replace(result.resonances[0], **changes)])


def full_study():
    steps = [
        ConvergenceStep(4.08 - 0.007j, 20, 0.019, False, None, 4.53 - 0.001j, -0.45 - 0.006j),
        ConvergenceStep(4.001248 - 0.003952j, 40, 0.057, True, 5e-4, 4.05 - 0.004j, -0.05j, 30, -0.01 + 0j),
    ]
    limit = Extrapolation(4.0014 - 0.0036j, 0.06, True, 2e-4, 4e-4, ("only two steps",))
    return Convergence(steps, limit, full_result())


def full_scan():
    points = [full_result(), replace(full_result(), resonances=[]), full_study()]
    return Scan({"onset": [2.0, 2.5, 3.0], "file": ["=1+1", "é.xyz", "-3"]}, points, ("a jump",))
