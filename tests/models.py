"""Small seeded Hamiltonians, and answers for them that use none of nhpt."""

import numpy as np

from nhpt_core import MatrixProvider


def random_pair(seed, size=24, coupling=0.05, complex_h=False):
    """A nearly diagonal symmetric H with rising diagonal, and a positive W."""
    generator = np.random.default_rng(seed)
    noise = generator.standard_normal((size, size))
    if complex_h:
        noise = noise + 1j * generator.standard_normal((size, size))
    h = np.diag(np.arange(size) + 0.3 * generator.random(size)) + coupling * (noise + noise.T) / 2
    factor = np.eye(size) + 0.3 * generator.standard_normal((size, size)) / np.sqrt(size)
    return h, factor @ factor.T


def split(h, w, eta, references):
    """Epstein and Nesbet's H₀ and V."""
    full = h - 1j * eta * w
    unperturbed = np.diag(full.diagonal())
    unperturbed[np.ix_(references, references)] = full[np.ix_(references, references)]
    return unperturbed, full - unperturbed


def nearest_eigenvalue(matrix, target):
    values = np.linalg.eigvals(matrix)
    return values[np.abs(values - target).argmin()]


def taylor_coefficients(unperturbed, perturbation, energy, radius=0.5, points=48):
    """Of the eigenvalue of H₀ + λV that starts at `energy`, by Cauchy's integral."""
    circle = radius * np.exp(2j * np.pi * np.arange(points) / points)
    values = [nearest_eigenvalue(unperturbed + each * perturbation, energy) for each in circle]
    return np.fft.fft(values) / points / radius ** np.arange(points)


def barrier_pair(size=160, height=12.0, length=12.0, onset=3.0, depth=12.0):
    """A well behind a smooth barrier on a sine grid, in the eigenbasis of a somewhat deeper one.

    It has a bound state near −6 and a narrow resonance near 4.48.
    """
    points = length * np.arange(1, size + 1) / (size + 1)
    sines = np.sqrt(2 / (size + 1)) * np.sin(np.outer(points, np.arange(1, size + 1)) * np.pi / length)
    kinetic = sines * (np.arange(1, size + 1) * np.pi / length) ** 2 / 2 @ sines.T
    potential = height * np.exp(-(((points - 1.6) / 0.6) ** 2)) - depth * np.exp(-((points / 1.0) ** 4))
    basis = np.linalg.eigh(kinetic + np.diag(1.25 * potential))[1]
    h = basis.T @ (kinetic + np.diag(potential)) @ basis
    w = basis.T * np.maximum(points - onset, 0) ** 2 @ basis
    return (h + h.T) / 2, (w + w.T) / 2


class CountingProvider(MatrixProvider):
    """Counts the blocks handed out and the columns multiplied."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.blocks, self.products = [], []

    def diagonals(self, start, stop):
        self.blocks.append(start)
        return super().diagonals(start, stop)

    def apply(self, vectors):
        assert vectors.dtype == float
        self.products.append(vectors.shape[1])
        return super().apply(vectors)
