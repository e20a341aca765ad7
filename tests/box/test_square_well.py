import pickle
from itertools import pairwise

import numpy as np
import pytest
import scipy.linalg

from nhpt_box import box_provider
from nhpt_box.poles import exact_energies, mismatch
from nhpt_core import InputError


def by_quadrature(size, length, function, edges):
    nodes, weights = np.polynomial.legendre.leggauss(3 * size + 20)
    total = 0
    for low, high in pairwise(edges):
        r = low + (high - low) * (nodes + 1) / 2
        sines = np.sqrt(2 / length) * np.sin(np.outer(r, np.arange(1, size + 1)) * np.pi / length)
        total = total + sines.T * (function(r) * weights * (high - low) / 2) @ sines
    return total


@pytest.mark.parametrize(("size", "basis_depth"), [(2, 20), (41, 0), (270, 17)])
def test_the_matrices_equal_a_plain_basis_change(size, basis_depth):
    kinetic = np.diag((np.arange(1, size + 1) * np.pi / 9) ** 2 / 2)
    shape = by_quadrature(size, 9, lambda r: np.sign(r - 1), [0, 1, 2])
    cap = by_quadrature(size, 9, lambda r: (r - 2.5) ** 2, [2.5, 9])
    states = scipy.linalg.eigh(kinetic + basis_depth * shape)[1]
    states *= np.sign(states[np.abs(states).argmax(axis=0), np.arange(size)])

    provider = box_provider(size=size, depth=7, basis_depth=basis_depth, length=9, onset=2.5)

    np.testing.assert_allclose(provider.h, states.T @ (kinetic + 7 * shape) @ states, rtol=0, atol=1e-8)
    np.testing.assert_allclose(provider.w, states.T @ cap @ states, rtol=0, atol=1e-8)
    assert np.array_equal(provider.h, provider.h.T)
    assert np.array_equal(provider.w, provider.w.T)
    assert provider.info.defaults == {"references": min(size, 40), "select": "first"}


def test_the_profile_of_the_bound_state_is_the_analytic_one():
    provider = pickle.loads(pickle.dumps(box_provider(size=300)))
    energies, states = np.linalg.eigh(provider.h)
    labels = np.arange(300)[::-1]
    r, potential, values = provider.profile(labels, 1j * states[labels, 0])

    assert np.array_equal(potential, np.where(r < 1, -10, np.where(r < 2, 10, 0)))
    assert np.trapezoid(np.abs(values) ** 2, r) == pytest.approx(1, abs=1e-4)
    inside = np.sin(np.sqrt(2 * (energies[0] + 10)) * r[r < 0.9])
    np.testing.assert_allclose(values[r < 0.9] / values[25], inside / inside[25], atol=1e-3)


def test_the_poles_of_the_paper():
    expected = [
        -6.353803650398,
        4.001414397251 - 0.003616371422j,
        13.804342496157 - 1.269152015402j,
        20.677306105303 - 2.065452505766j,
    ]
    np.testing.assert_allclose(exact_energies(10)[:4], expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("depth", [-300, -10, -0.5, 0, 0.01, 0.3, 1.5, 3, 20, 77, 1000])
def test_no_pole_is_missed(depth):
    poles = np.array(exact_energies(depth), dtype=complex)
    decay = np.linspace(1e-6, np.sqrt(2 * abs(depth)) + 1, 20_001)
    signs = np.sign(mismatch(1j * decay, depth).real)
    assert np.sum(poles.real < 0) == np.sum(signs[1:] != signs[:-1])

    # The argument principle counts the zeros inside a rectangle of energies.
    top = 3 * abs(depth) + 10
    corners = [1e-3 + 1j, 1e-3 - 1j * min(top, 40), top - 1j * min(top, 40), top + 1j, 1e-3 + 1j]
    path = np.concatenate([np.linspace(a, b, 20_000) for a, b in pairwise(corners)])
    phase = np.unwrap(np.angle(mismatch(np.sqrt(2 * path), depth)))
    assert np.sum((poles.real > 0) & (poles.imag > -min(top, 40))) == round(
        (phase[-1] - phase[0]) / 2 / np.pi
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": 0}, "size must be"),
        ({"size": 10**7}, "GB"),
        ({"depth": float("nan")}, "depth must"),
        ({"basis_depth": float("inf")}, "basis depth must"),
        ({"length": 1.5, "onset": 1}, "barrier ends"),
        ({"length": float("nan")}, "length must"),
        ({"onset": 10}, "onset must"),
        ({"onset": -1}, "onset must"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        box_provider(**options)


def test_a_cap_inside_the_barrier_casts_doubt():
    assert "before the barrier ends" in box_provider(size=20, onset=1).info.warnings[0]
    assert not box_provider(size=20).info.warnings
