"""The first screen."""

from dataclasses import replace

import numpy as np
import pytest

from nhpt_core import HARTREE_IN_EV, Channel, InputError, Level, ProviderInfo, Scan
from nhpt_core.results.digits import plus_minus
from nhpt_core.results.overview import overview
from sample_results import full_result, full_scan, full_study, with_state


def first_row(result):
    return " ".join(overview(result).splitlines()[2].split())


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.4877, 0.0899, "2.49 ± 0.09"),
        (0.2526, 0.18, "0.25 ± 0.18"),
        (867.8611, 0.004, "867.861 ± 0.004"),
        (0.0701, 4.4, "0.1 ± 4.4"),
        (1.5, 0.0996, "1.50 ± 0.10"),
        (1234.5, 60, "1234 ± 60"),
        (1.14e-8, 4e-10, "1.14e-08 ± 4e-10"),
        (4.00141439725, 3e-9, "4.001414397 ± 3e-09"),
        (3.25, None, "3.25 ± ?"),
        (0.0, 0.0, "0"),
    ],
)
def test_a_number_with_its_error(value, error, text):
    assert plus_minus(value, error) == text


def test_the_text_is_within_its_own_error_of_the_number():
    random = np.random.default_rng(0)
    for value, error in 10 ** random.uniform(-11, 4, (500, 2)) * [-1, 1]:
        shown, spread = map(float, plus_minus(value, error).split(" ± "))
        error = max(error, 1e-12 * abs(value))
        assert abs(shown - value) <= 0.2 * error
        assert spread == pytest.approx(error, rel=0.2)


def test_a_state_is_shown_in_the_providers_unit_but_a_total_energy_in_hartree():
    result = with_state(energy=(2.4877 - 0.1263j) / HARTREE_IN_EV, total_error=0.09 / HARTREE_IN_EV)
    assert first_row(result) == "1 0.091 ± 0.003 0.0093 ± 0.0066 2.6 0.1"
    in_ev = replace(result, unit="eV", bound_states=[])
    assert first_row(in_ev) == "1 2.49 ± 0.09 0.25 ± 0.18 2.6 0.1"
    assert "position (hartree)" in overview(replace(with_state(energy=-109.2 - 0.01j), unit="eV"))
    with pytest.raises(InputError, match="hartree or eV"):
        ProviderInfo(unit="K")


def test_a_width_that_its_error_could_cancel_gives_a_least_lifetime():
    assert first_row(with_state(energy=1 - 0.005j, total_error=0.007)).endswith("0.010 ± 0.014 > 1 0.1")
    # ħ over 0.014 hartree is 1.73 fs, which must not be rounded up.
    assert first_row(with_state(energy=1 - 0.002j, total_error=0.005)).endswith("> 1 0.1")


def crowded():
    result = full_result()
    channels = tuple(Channel(f"channel {n}", 1.0, 1e-4, 1e-5) for n in range(40))
    states = [
        replace(result.resonances[0], warnings=(f"doubt {n} " * 9,), channels=channels, character="π* " * 40)
        for n in range(60)
    ]
    return replace(
        result,
        resonances=states,
        doubtful=[replace(state, doubt="it moves") for state in states],
        bound_states=result.bound_states * 30,
        notes=tuple(f"note {n}\n" + "x" * 150 for n in range(30)),
    )


@pytest.mark.parametrize(
    "outcome",
    [
        full_result(),
        full_study(),
        full_scan(),
        crowded(),
        replace(crowded(), resonances=[], trajectories=[], levels=(Level("1s", 30.0, 0.8, True),) * 50),
        replace(full_study(), steps=full_study().steps * 20, result=crowded()),
        replace(full_study(), extrapolated=None, result=crowded()),
        Scan({"onset": list(range(100))}, [crowded()] * 100, tuple(f"jump {n}" for n in range(50))),
    ],
)
def test_everything_fits_one_screen(outcome):
    lines = overview(outcome).splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100


def test_only_the_warnings_on_the_states_shown_are_given_and_each_once():
    result = with_state()
    states = [replace(result.resonances[0], warnings=("shared", *["late"] * (n > 40))) for n in range(50)]
    text = overview(replace(result, resonances=states))
    assert (text.count("shared"), text.count("late"), text.count("a doubt about the run")) == (1, 0, 1)
    assert "of 50 shown" in text
    assert "a note" in text
    assert "a note" not in overview(result, brief=True)


def test_a_lone_state_is_named_where_its_warning_could_be_about_something_else():
    result = replace(with_state(warnings=("it is odd",)), bound_states=[])
    assert "\n  state 1: it is odd" in overview(result)
    assert "\n  it is odd" in overview(replace(result, warnings=()))


def test_a_study_leads_with_its_limit_and_a_long_scan_keeps_both_ends():
    assert first_row(full_study()).startswith("4.00140 ± 0.00020 0.0072 ± 0.0004")
    assert "only two steps" in overview(full_study())
    text = overview(Scan({"onset": list(range(100, 200))}, [full_result()] * 100))
    assert {"100", "199"} <= {line.split()[0] for line in text.splitlines() if line}
