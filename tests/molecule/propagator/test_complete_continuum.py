"""`anion` with its complete continuum: the poles, against scattering and against the whole matrix."""

import json

import numpy as np
import pytest
from scipy.optimize import least_squares

from nhpt_core import HARTREE_IN_EV, InputError, converge, find_resonances, load_result
from nhpt_core.cli import main
from nhpt_molecule import anion_provider
from nhpt_molecule.continuum import extent, poles

pytest.importorskip("pyscf")
pytestmark = pytest.mark.slow

NITROGEN = "N 0 0 0.54876\nN 0 0 -0.54876\n"
WATER = "O 0 0 0.117\nH 0 0.757 -0.469\nH 0 -0.757 -0.469\n"
# So few 2p1h functions that the whole matrix can be diagonalised.
TINY = {"basis": "6-31G", "irrep": "B2g", "frozen": 4}


@pytest.fixture
def xyz(tmp_path):
    def write(text):
        (tmp_path / "molecule.xyz").write_text(text)
        return tmp_path / "molecule.xyz"

    return write


def in_ev(state):
    return state.position * HARTREE_IN_EV, state.width * HARTREE_IN_EV


@pytest.fixture(scope="module")
def nitrogen(tmp_path_factory):
    """The folder of a run with no options but its files."""
    folder = tmp_path_factory.mktemp("nitrogen")
    (folder / "n2.xyz").write_text(NITROGEN)
    files = {"--output": "n2.json", "--dyson": "n2.molden", "--plot": "n2.svg", "--cross-section": "n2.csv"}
    options = [word for option, name in files.items() for word in (option, str(folder / name))]
    assert main(["run", "anion", str(folder / "n2.xyz"), "--quiet", *options]) == 0
    return folder


def test_nitrogen_has_one_sharp_pole_and_a_picture_that_names_it(nitrogen):
    result = load_result(nitrogen / "n2.json")
    (state,) = result.resonances
    assert (state.character, result.doubtful, result.warnings) == ("²Πg, π*, on N", [], ())
    # From another program, which has Gaussians in place of the inner splines, and analytic integrals.
    assert in_ev(state) == pytest.approx((2.427, 0.476), abs=0.01)
    assert state.total_error < 0.002 * state.width
    assert "[MO]" in (nitrogen / "n2.molden").read_text()
    picture = (nitrogen / "n2.svg").read_text(encoding="utf-8")
    assert all(words in picture for words in ("N₂⁻: ²Πg, π*, on N", "Re φ", "Elastic cross section"))


def test_a_broad_pole_has_no_twin_that_could_be_followed_in_its_place(xyz):
    cyanogen = xyz("C 0 0 0.695\nC 0 0 -0.695\nN 0 0 1.85\nN 0 0 -1.85\n")
    reduction = anion_provider(cyanogen, basis="6-31G", irrep="B1u").reduction()
    ((eta, energy),) = reduction.poles
    assert -2 * energy.imag > 0.5 * energy.real
    values, vectors = np.linalg.eig(reduction.h - 1j * eta.real * reduction.w)
    overlaps = np.abs(vectors[:, np.abs(values - energy).argmin()].conj() @ vectors)
    assert np.sum(overlaps > 0.95) == 1


def test_a_pole_is_seen_from_two_rungs_where_their_ranges_meet(xyz, monkeypatch):
    seen, slow_states = [], poles._slow_states
    monkeypatch.setattr(poles, "_slow_states", lambda *given: seen.append(given) or slow_states(*given))
    ((_, energy),) = anion_provider(xyz(NITROGEN), **TINY).reduction().poles
    matrices, levels, _ = seen[0]
    for rung in energy.real / 1.3 * np.array([1, poles._RUNG]):
        assert min(abs(own.energy - energy) for own in slow_states(matrices, levels, rung)) < 1e-4


def test_the_eigenphase_sum_has_the_same_pole_without_a_cap(nitrogen):
    table = np.genfromtxt(nitrogen / "n2.csv", delimiter=",", names=True)
    near = table[(table["energy_eV"] > 1.5) & (table["energy_eV"] < 3.5)]
    energies, phases = near["energy_eV"], near["B2g_eigenphase_sum"]

    def misfit(guess):
        position, width, *background = guess
        return np.arctan2(width / 2, position - energies) + np.polyval(background, energies - 2.5) - phases

    fit = least_squares(misfit, [2.0, 1.0, 0, 0, 0, 0])
    assert np.abs(fit.fun).max() < 1e-3
    assert fit.x[:2] == pytest.approx(in_ev(load_result(nitrogen / "n2.json").resonances[0]), abs=0.002)


def test_the_cross_section_of_nitrogen_is_the_measured_one(nitrogen):
    table = np.genfromtxt(nitrogen / "n2.csv", delimiter=",", names=True)
    assert table.dtype.names[:2] == ("energy_eV", "elastic_A2")
    # The total cross section of Kitajima et al. (2017).
    found = np.interp([1, 5, 8], table["energy_eV"], table["elastic_A2"])
    assert found == pytest.approx([9.8, 11.8, 11.2], rel=0.15)
    shares = [table[name] for name in table.dtype.names[2::2]]
    np.testing.assert_allclose(np.sum(shares, axis=0), table["elastic_A2"], rtol=1e-5)
    np.testing.assert_allclose(table["B2g_A2"], table["B3g_A2"], rtol=1e-3)


def test_a_narrow_resonance_passes_and_the_grid_resolves_it(xyz):
    provider = anion_provider(xyz("N 0 0 0\nN 0 0 1.35\n"), basis="aug-cc-pVDZ", irrep="B2g")
    (state,) = find_resonances(provider).resonances
    assert state.width * HARTREE_IN_EV < 0.02
    found = provider.cross_section([state])
    phases = found.eigenphases["B2g"]
    assert np.abs(np.diff(phases)).max() < 0.2
    assert np.ptp(phases[np.abs(found.energies - state.position) < 20 * state.width]) > 0.9 * np.pi


@pytest.mark.parametrize("method", ["adc2", "adc2x"])
def test_a_pole_is_an_eigenvalue_of_the_whole_matrix(xyz, method):
    provider = anion_provider(xyz(NITROGEN), method=method, **TINY)
    (state,) = find_resonances(provider).resonances
    everything = np.arange(provider.size)
    h, w = provider.elements(everything, everything)
    np.testing.assert_allclose(provider.apply(np.eye(provider.size)), (h, w), atol=1e-9)
    missed = np.abs(np.linalg.eigvals(h - 1j * state.eta * w) - state.energy).min()
    assert missed <= state.error < 0.01 * state.width


def test_a_state_that_needs_more_waves_is_not_listed_and_its_orbital_is_named(xyz, monkeypatch):
    # This leaves l up to 3, and the d wave of the π* state is then among the two highest.
    monkeypatch.setattr(extent, "FASTEST", 0.4)
    result = find_resonances(anion_provider(xyz(NITROGEN), **TINY))
    assert any("up to l = 3" in note for note in result.notes)
    assert result.resonances == result.doubtful == []
    assert "no listed state has the valence orbital ²Πg, π*, on N" in result.warnings[0]
    assert result.warnings[0].endswith("or lie under 0.05 eV")


def test_a_guess_above_the_ceiling_is_answered(xyz):
    result = find_resonances(anion_provider(xyz(NITROGEN), **TINY), near=20 / HARTREE_IN_EV)
    assert any("where the search ends" in warning for warning in result.warnings)


@pytest.mark.filterwarnings("always::nhpt_core.ResonanceWarning")
def test_water_has_no_state_and_says_what_its_cross_section_leaves_out(xyz, tmp_path, capsys):
    files = ["--cross-section", str(tmp_path / "water.csv"), "--plot", str(tmp_path / "water.svg")]
    assert main(["run", "anion", str(xyz(WATER)), "--basis", "aug-cc-pVDZ", "--json", *files]) == 0
    printed = capsys.readouterr()
    assert not any(json.loads(printed.out)[kind] for kind in ("resonances", "doubtful", "bound_states"))
    assert "the molecule is polar (2 D" in printed.err
    assert "e⁻ + H₂O" in (tmp_path / "water.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "cause"), [("--diffuse 1p", "without --diffuse"), ("--irrep Ag", "leave out --irrep")]
)
def test_a_cross_section_that_cannot_be_had_is_refused(xyz, tmp_path, capsys, options, cause):
    command = ["run", "anion", str(xyz("He 0 0 0\n")), "--basis", "cc-pVDZ", *options.split()]
    assert main([*command, "--cross-section", str(tmp_path / "he.csv")]) == 2
    assert cause in capsys.readouterr().err


def test_a_nearly_symmetric_geometry_is_made_symmetric(xyz):
    exact = np.array([[0, 0, 0.6], [0, 0, -0.6], [0, 0, 1.66], [0, 0, -1.66]])
    rows = zip("CCHH", exact + np.random.default_rng(1).uniform(-0.005, 0.005, (4, 3)), strict=True)
    provider = anion_provider(xyz("".join(f"{s} {x} {y} {z}\n" for s, (x, y, z) in rows)), **TINY)
    assert any(note.startswith("D2h") and "atoms are moved" in note for note in provider.info.notes)
    assert find_resonances(provider).resonances[0].character == "²Πg, π*, on C"


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    """A provider, and its state by the default route."""
    path = tmp_path_factory.mktemp("tiny") / "n2.xyz"
    path.write_text(NITROGEN)
    provider = anion_provider(path, **TINY)
    return provider, find_resonances(provider).resonances[0]


@pytest.mark.parametrize(
    "options",
    [{"order": 2}, {"order": 4, "references": 200}, {"solver": "subspace"}, {"solver": "shift-invert"}],
    ids=str,
)
def test_a_chosen_method_finds_the_same_pole(tiny, options):
    provider, expected = tiny
    (state,) = find_resonances(provider, **options).resonances
    assert abs(state.energy - expected.energy) < state.total_error + expected.total_error < 0.05 * state.width


def test_a_study_converges_to_the_same_pole(tiny):
    provider, expected = tiny
    (state,) = converge(provider, references=[190, 220]).result.resonances
    assert abs(state.energy - expected.energy) < state.total_error + expected.total_error < 0.05 * state.width


def test_an_eta_far_from_the_plateau_gives_the_eigenvalue_of_the_exported_matrix(tiny, xyz, tmp_path):
    (state,) = find_resonances(tiny[0], eta=3e-3).resonances
    options = [word for name, value in TINY.items() for word in (f"--{name}", str(value))]
    assert main(["export", "anion", str(xyz(NITROGEN)), *options, "--to", str(tmp_path / "n2.npz")]) == 0
    with np.load(tmp_path / "n2.npz") as stored:
        assert np.abs(np.linalg.eigvals(stored["H"] - 3e-3j * stored["W"]) - state.energy).min() < 1e-6
    with pytest.raises(InputError, match="has in full: leave out --solver"):
        find_resonances(tiny[0], solver="stieltjes")


def test_a_ghost_without_functions_does_not_lower_the_symmetry(xyz, tiny):
    (state,) = find_resonances(anion_provider(xyz(NITROGEN + "X 1 0 0.5\n"), **TINY)).resonances
    assert state.energy == pytest.approx(tiny[1].energy, abs=1e-6)


def test_a_continuum_that_memory_cannot_hold_is_refused(xyz):
    with pytest.raises(InputError, match="--voronoi does without"):
        anion_provider(xyz("He 0 0 0\nHe 0 0 300\n"), basis="6-31G")


@pytest.mark.parametrize(
    ("atoms", "irrep", "expected"),
    [("Mg 0 0 0\n", "B1u", [(0.2525, 0.330)]), ("O 0 0 -1.16\nC 0 0 0\nO 0 0 1.16\n", "B1u", [])],
    ids=["a plateau between two rungs", "a level of the continuum that pauses"],
)
def test_only_what_has_a_plateau_is_listed(xyz, atoms, irrep, expected):
    # The pole is a dense eigenvalue of the same matrix, at η = 2.5e-7.
    result = find_resonances(anion_provider(xyz(atoms), basis="aug-cc-pVDZ", irrep=irrep))
    assert [in_ev(state) for state in result.resonances + result.doubtful] == [
        pytest.approx(pole, abs=0.002) for pole in expected
    ]
