"""Draws the pictures of explanation/resonances.md, from plain diagonalisations of a radial model."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linear_sum_assignment

from nhpt_box import radial_provider

IMAGES = Path(__file__).parents[1] / "images"
LENGTH, SIZE, ONSETS, POLE = 20.0, 70, (8.0, 9.0, 10.0), 3.42639031 - 0.01277448j
ETAS = np.geomspace(1e-4, 3e2, 200)
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "0.7"
RADII = np.linspace(0, LENGTH, 600)
SINES = np.sin(np.outer(RADII, np.arange(1, SIZE + 1)) * np.pi / LENGTH)


def follow(onset):
    """Energies and velocities as [η, state], and vectors as [η, function, state]."""
    model = radial_provider(potential="7.5*r**2*exp(-r)", length=LENGTH, onset=onset, size=SIZE)
    steps, last = [], np.linalg.eigh(model.h)[1]
    for eta in ETAS:
        energies, vectors = np.linalg.eig(model.h - 1j * eta * model.w)
        order = linear_sum_assignment(-np.abs(last.conj().T @ vectors))[1]
        last = vectors[:, order]
        velocities = eta * np.abs((last * (model.w @ last)).sum(axis=0) / (last**2).sum(axis=0))
        steps.append((energies[order], velocities, last))
    return [np.array(part) for part in zip(*steps, strict=True)]


def minima(energies, velocities):
    """The η and the state of each stationary point."""
    inner = velocities[1:-1]
    at, state = np.nonzero(
        (inner < velocities[:-2]) & (inner < velocities[2:]) & (inner < -energies[1:-1].imag)
    )
    return at + 1, state


def save(figure, name):
    figure.savefig(IMAGES / name, dpi=160)


def draw_cap(energies, velocities, vectors, state):
    at = np.abs(np.log(ETAS / 0.03)).argmin()
    wave = SINES @ vectors[at, :, state]
    wave /= wave[np.abs(wave).argmax()]
    figure, ax = plt.subplots(figsize=(7, 2.9), layout="constrained")
    ax.plot(RADII, 7.5 * RADII**2 * np.exp(-RADII), "k", label="potential")
    ax.plot(RADII, POLE.real + 2.5 * wave.real, color=BLUE, label="the resonance's wave, about its energy")
    ax.fill_between(
        RADII, ETAS[at] * np.maximum(RADII - ONSETS[0], 0) ** 2, color=ORANGE, alpha=0.25, lw=0, label="CAP"
    )
    ax.annotate("onset", (ONSETS[0], 0.05), (ONSETS[0], 1.2), ha="center", arrowprops={"arrowstyle": "->"})
    ax.set(xlabel="r (bohr)", ylabel="Energy (hartree)", xlim=(0, LENGTH), ylim=(0, 6.3))
    ax.legend(frameon=False, loc="upper center")
    save(figure, "cap.png")


def draw_trajectories(energies, velocities, state):
    figure, (plane, speeds) = plt.subplots(1, 2, figsize=(8, 3.1), layout="constrained")
    low = np.flatnonzero(energies[0].real < 6)
    weak = ETAS < 0.3
    plane.plot(energies[weak][:, low].real, energies[weak][:, low].imag, color=GREY, lw=0.8)
    plane.plot(energies[0, low].real, energies[0, low].imag, ".", color="0.4", label="levels at η = 0")
    plane.plot(POLE.real, POLE.imag, "o", color=BLUE, label="the resonance, at every η")
    plane.set(xlabel="Re E (hartree)", ylabel="Im E (hartree)", xlim=(0, 6), ylim=(-2.2, 0.7))
    plane.legend(
        frameon=False, ncols=2, loc="upper center", fontsize="small", columnspacing=0.5, handletextpad=0
    )
    speeds.loglog(ETAS[weak], velocities[weak][:, low], color=GREY, lw=0.8)
    speeds.loglog(ETAS[weak], velocities[weak, state], color=BLUE, lw=2)
    speeds.set(xlabel="CAP strength η", ylabel="Velocity (hartree)")
    save(figure, "trajectories.png")


def draw_false(paths):
    figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
    for onset, (energies, velocities, _), colour, marker in zip(
        ONSETS, paths, (BLUE, ORANGE, GREEN), "o^x", strict=True
    ):
        points = energies[minima(energies, velocities)]
        look = {"color": colour, "markerfacecolor": "none", "label": f"onset at {onset:g} bohr"}
        ax.semilogy(points.real, -2 * points.imag, marker, **look)
    arrow = {"arrowprops": {"arrowstyle": "->", "shrinkB": 6}}
    ax.annotate("true: all three agree", (POLE.real, -2 * POLE.imag), (1.9, 0.012), **arrow)
    ax.text(1.1, 0.35, "false: each onset has its own")
    ax.set(xlabel="Position (hartree)", ylabel="Width (hartree)", xlim=(0, 4), ylim=(3e-3, 6))
    ax.legend(frameon=False, loc="lower right", ncols=3, fontsize="small")
    save(figure, "false.png")


if __name__ == "__main__":
    paths = [follow(onset) for onset in ONSETS]
    resonance = np.abs(paths[0][0][len(ETAS) // 3] - POLE).argmin()
    draw_cap(*paths[0], resonance)
    draw_trajectories(*paths[0][:2], resonance)
    draw_false(paths)
