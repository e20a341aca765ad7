"""Whole runs, against the golden rule and the Python interface."""

import hashlib
import logging
import math
import runpy
import signal
from pathlib import Path

import pytest

from nhpt_core import HARTREE_IN_EV, converge, find_resonances, load_result
from nhpt_core.cli.progress import Progress
from nhpt_core.results.overview import overview

BAND = "band --plugin models.py --eta-range 0.003 0.3 --eta-steps 20"
GRID = {"eta_range": (0.003, 0.3), "eta_steps": 20}


def band(**options):
    return runpy.run_path("models.py")["band"](**options)


def test_json_is_alone_on_standard_output(nhpt):
    call = nhpt(f"run {BAND} --json")
    state = call.json["resonances"][0]
    assert call.status == 0
    assert state["width"] == pytest.approx(2 * math.pi * 0.01, rel=0.03)
    assert "chatter from the plugin" in call.err


@pytest.mark.filterwarnings("ignore::nhpt_core.ResonanceWarning")
def test_files_table_and_python_agree(nhpt):
    Path("note.txt").write_text("an input")
    call = nhpt(f"run {BAND} --order 4 --note note.txt:NAME --output a.json --output a.h5 --wave-functions")
    saved = load_result("a.h5")
    assert saved == load_result("a.json")
    assert (nhpt("show a.json").out, call.out) == (f"{saved}\n", f"{overview(saved)}\n")
    direct = find_resonances(band(), order=4, wave_functions=True, **GRID)
    assert (saved.resonances, saved.trajectories) == (direct.resonances, direct.trajectories)
    options = {"level": 0.0, "coupling": 0.01, "rival": None, "note": "note.txt:NAME"}
    assert saved.settings == {"provider": {"name": "band", "options": options}, **direct.settings}
    assert saved.inputs == {
        name: hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in ("note.txt", "models.py")
    }


@pytest.mark.filterwarnings("always::nhpt_core.ResonanceWarning")
def test_a_warning_is_shown_once(nhpt):
    for options, stream in (("", "out"), ("--json", "err")):
        call = nhpt(f"run {BAND} {options}")
        assert getattr(call, stream).count("the references hold only") == 1
        assert ("nhpt: warning" in call.err) == (stream == "err")


def test_negative_energies_and_units(nhpt):
    plain = nhpt(f"run {BAND} --level -0.2 --rival 0.3 --near -0.2 --json").json["resonances"]
    moved = nhpt(f"run {BAND} --level -0.2 --rival 0.3 --zero -0.1eV --near -5eV --json").json["resonances"]
    assert len(plain) == len(moved) == 1
    assert moved[0]["position"] - plain[0]["position"] == pytest.approx(0.1 / HARTREE_IN_EV, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "references"),
    [
        ("--references 0,3,7", [0, 3, 7]),
        ("--references 3 --select list", [3]),
        ("--references 2 --select lowest", [1, 2]),
        ("--select window --window -0.99 -0.97", [2, 3]),
    ],
)
def test_ways_to_name_references(options, references, nhpt):
    tree = nhpt(f"run band --plugin models.py --eta 0.1 --json {options}").json
    assert sorted(tree["references"]["values"]) == references


def test_an_accumulator_replaces_its_order(nhpt):
    line = "run band --plugin models.py --eta 0.1 --order 4 --references 0,100,101 --near 0 --json"
    printed = nhpt(f"{line} --accumulator fourth-printed").json["resonances"][0]["terms"]
    complete = nhpt(line).json["resonances"][0]["terms"]
    assert printed["4"] != complete["4"]
    assert printed["3"] == complete["3"]


def test_without_a_stationary_point_everything_is_still_written(nhpt):
    call = nhpt("run band --plugin models.py --eta-range 1e-6 1e-5 --json --output a.csv --plot a.png")
    assert call.status == 3
    assert "nhpt: no resonance" in call.err
    assert not call.json["resonances"]
    assert len(Path("a.csv").read_text().splitlines()) == 1 + len(call.json["trajectories"][0]["eta"])
    assert Path("a.png").exists()


def test_a_bound_state_is_called_bound(nhpt):
    call = nhpt("run box --size 200 --near -6.35")
    assert call.status == 3
    assert call.err == "nhpt: no resonance: the state is bound\n"


def test_sigterm_saves_a_checkpoint_that_the_same_command_resumes(nhpt, monkeypatch):
    line = f"run {BAND} --order 4 --json"
    reports = []

    def terminate_at_the_last_report(progress, *report):
        reports.pop()
        if not reports:
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch:
        patch.setattr(Progress, "__call__", lambda progress, *report: reports.append(report))
        uninterrupted = nhpt(line).json
        patch.setattr(Progress, "__call__", terminate_at_the_last_report)
        call = nhpt(f"{line} --checkpoint saved.h5")
    assert (call.status, call.out) == (143, "")
    assert call.err.endswith("nhpt: terminated; the same command resumes from saved.h5\n")
    assert nhpt(f"{line} --checkpoint saved.h5").json == uninterrupted


def test_nitrogen_is_rounded_to_its_total_error_and_then_shown_to_four_decimals_in_ev(nhpt, sample_data):
    call = nhpt(f"run projected {sample_data}/projected/n2_opencap.out --zero -109.36195558 --verbose")
    first = next(line.split() for line in call.out.splitlines() if line.split()[:1] == ["1"])
    # numpy's eig, at the minimum found to 1e-9 in η, gives 2.637455 and 0.391810 eV.
    assert first[3:5] == ["2.64", "0.39"]
    assert "(2.6375, 0.3918 eV)" in call.out
    assert "(2.5966, 0.2339 eV)" in call.out


def test_quiet_and_verbose(nhpt):
    call = nhpt(f"run {BAND} --verbose")
    assert "the band is built" in call.err
    assert "reference weight" in call.out
    assert logging.getLogger("nhpt_core").level == logging.NOTSET
    call = nhpt(f"run {BAND} --quiet")
    assert "the band is built" not in call.err
    assert call.out.startswith("Resonances")
    assert "order 2" not in call.out


def test_converge_takes_a_list_of_counts(nhpt):
    from nhpt_box import box_provider

    call = nhpt("converge box --size 200 --near 4 --references 30,40 --output study.json")
    study = load_result("study.json")
    assert (call.status, call.out) == (0, f"{overview(study)}\n")
    assert study.steps == converge(box_provider(size=200), references=[30, 40], near=4.0).steps
