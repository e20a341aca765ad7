import numpy as np
import pytest
import scipy.special

from nhpt_box import box_provider, radial_provider
from nhpt_core import InputError, find_resonances

STANDARD = {"potential": "7.5*r**2*exp(-r)", "length": 30, "onset": 12}
POLE = 3.42639031 - 0.01277448j


def nearest(provider, eta=0.01):
    energies = np.linalg.eigvals(provider.h - 1j * eta * provider.w)
    return energies[np.abs(energies - POLE).argmin()]


def levels(provider):
    return np.linalg.eigvalsh(provider.h)


@pytest.mark.parametrize("options", [{}, {"size": 500}])
def test_the_standard_resonance(options):
    provider = radial_provider(**STANDARD, **options)
    assert abs(nearest(provider) - POLE) < 2e-6
    assert not provider.info.warnings


@pytest.mark.parametrize(("momentum", "mass"), [(0, 1), (1, 1), (3, 2.5)])
def test_oscillator_levels(momentum, mass):
    provider = radial_provider(potential=f"{mass}*r^2/2", length=10, onset=8, size=300, l=momentum, mass=mass)
    np.testing.assert_allclose(levels(provider)[:3], 2 * np.arange(3) + momentum + 1.5, atol=1e-5)


def test_coulomb_elements_are_exact():
    provider = radial_provider(potential="-1/r", length=20, onset=15, size=40)
    k = np.arange(1, 41)
    x = np.arange(1, 81) * np.pi
    cin = np.concatenate([[0], np.euler_gamma + np.log(x) - scipy.special.sici(x)[1]])
    expected = np.diag((k * np.pi / 20) ** 2 / 2) + (cin[abs(k[:, None] - k)] - cin[k[:, None] + k]) / 20
    np.testing.assert_allclose(provider.h, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("length", [10, 9.99999, 7.3])
def test_steps_are_integrated_wherever_they_fall(length):
    provider = radial_provider(potential="-10*(r<1) + 10*(1<=r<2)", length=length, onset=2, size=60)
    np.testing.assert_allclose(provider.h, box_provider(size=60, basis_depth=0, length=length).h, atol=1e-10)


def test_the_profile_of_the_oscillator():
    provider = radial_provider(potential="r^2/2", length=10, onset=8, size=60)
    r, potential, values = provider.profile(np.arange(60), np.linalg.eigh(provider.h)[1][:, 0])
    np.testing.assert_allclose(potential, r**2 / 2)
    np.testing.assert_allclose(np.abs(values), 2 * np.pi**-0.25 * r * np.exp(-(r**2) / 2), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": 40}, "basis is not converged"),
        ({"mass": 1000}, "raise --size|basis is not converged"),
        ({"potential": "-1/r"}, "basis is not converged"),
        ({"potential": "-1/r^2"}, "basis is not converged"),
        ({"potential": "abs(r-1.2345)^-0.6"}, "rough near r = 1.2345"),
    ],
)
def test_doubts_are_told(options, cause):
    warnings = " ".join(radial_provider(**{**STANDARD, **options}).info.warnings)
    assert any(part in warnings for part in cause.split("|"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"potential": None}, "either"),
        ({"table": "v.txt"}, "either"),
        ({"mass": 0}, "mass must"),
        ({"l": -1}, "l must"),
        ({"onset": 30}, "onset must"),
        ({"length": -1}, "length must"),
        ({"potential": "1/(r-1.2345)"}, "r = 1.2345"),
        ({"potential": "r^-12 - r^-6"}, "too singular"),
        ({"potential": "log(r-1)"}, "not a finite"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        radial_provider(**{**STANDARD, **options})


def from_table(folder, text, encoding="utf-8", **options):
    (folder / "v.txt").write_text(text, encoding=encoding)
    return radial_provider(table=folder / "v.txt", **{"length": 30, "onset": 12, **options})


def rows(r, pattern="{} {}\n"):
    return "".join(pattern.format(x, 7.5 * x**2 * np.exp(-x)) for x in r)


GRID = np.linspace(0, 30, 1501)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (rows(GRID), "utf-8"),
        (rows(GRID[:0:-1]), "utf-8"),
        (rows(GRID[GRID < 25]), "utf-8"),
        ("r (bohr);V (hartree)\r\n" + rows(GRID, "{};{}\r\n").replace(".", ","), "utf-16"),
    ],
    ids=["plain", "falling", "short", "spreadsheet"],
)
def test_a_table_gives_the_resonance_of_its_formula(tmp_path, text, encoding):
    provider = from_table(tmp_path, text, encoding)
    assert abs(nearest(provider) - POLE) < 2e-6
    assert not provider.info.warnings


def test_a_repeated_radius_is_a_step(tmp_path):
    provider = from_table(tmp_path, "0 -10\n1 -10\n1 10\n2 10\n2 0\n3 0\n", length=10, onset=2, size=60)
    np.testing.assert_allclose(provider.h, box_provider(size=60, basis_depth=0).h, atol=1e-10)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows(GRID[::25]), "coarse near"),
        (rows(GRID[50:]), "starts at r = 1"),
        (rows(GRID[:400]), "not yet flat"),
        ("# r/bohr  V_eV\n" + rows(GRID), "heading says eV"),
        ("R (Å), V\n" + rows(GRID, "{},{}\n"), "heading says Å"),
    ],
    ids=["coarse", "late", "early", "eV", "angstrom"],
)
def test_a_doubtful_table_is_told(tmp_path, text, cause):
    assert cause in " ".join(from_table(tmp_path, text).info.warnings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "without any row"),
        ("1 2\n", "line 1: this point has no neighbour"),
        ("0 1\n1 1\n1 2\n1 3\n2 0\n", "line 3: this point has no neighbour"),
        ("0 1\n2 1\n1 1\n3 1\n", "line 3: r is out of order"),
        ("-1 1\n2 1\n", "line 1: r is negative"),
        ("0 1\n1 nan\n", "line 2"),
        ("0 1\n1 2+1j\n", "line 2: r and V must be real"),
        ("0 1 2\n1 2 3\n", "3 values instead of 2"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        from_table(tmp_path, text)


@pytest.mark.filterwarnings("ignore::nhpt_core.ResonanceWarning")
def test_the_search_finds_the_standard_resonance_without_a_hint():
    result = find_resonances(radial_provider(**STANDARD))
    assert abs(result.resonances[0].energy - POLE) < 2e-6


@pytest.mark.filterwarnings("ignore::nhpt_core.ResonanceWarning")
def test_the_series_converges_in_the_sine_basis():
    provider = radial_provider(**STANDARD)
    energies = [
        find_resonances(provider, references=50, order=order, eta=0.01, near=3.43).resonances[0].energy
        for order in (0, 2, 4)
    ]
    errors = np.abs(np.array(energies) - nearest(provider))
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
