import codecs
import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest

from nhpt_core import load_result
from nhpt_core.results.overview import overview

ECHO = 'provider = "echo"\nplugin = "models.py"\nsource = "é#1.5D0"\n'
BAND = 'provider = "band"\nplugin = "models.py"\neta_range = [0.003, 0.3]\neta_steps = 20\n'
ECHOED = "nhpt: ['é#1.5D0', 3, 0.0015, (0.5, 2.0, 3), None, 'plus', False, 'Registry']\n"
TIDY = ECHO + "V0 = 0.0015\nbox = [0.5, 2, 3]\nsort = false\n"


@pytest.fixture
def job(nhpt):
    def run(content, options=""):
        Path("job.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return nhpt(f"job job.toml {options}")

    return run


def test_a_job_gives_the_json_of_its_command_line(nhpt, job, tmp_path, monkeypatch):
    Path("note.txt").write_text("an input")
    options = '--order 4 --near -0.5eV --zero -0.25 --level -0.25 --note note.txt --references "0,"'
    line = nhpt(f"run band --plugin models.py --eta-range 0.003 0.3 --eta-steps 20 {options} --json")
    keys = 'order = 4\nnear = "-0.5eV"\nzero = -0.25\nlevel = -0.25\nnote = "note.txt"\nreferences = "0,"\n'
    assert job(BAND + keys + 'json = true\noutput = "beside.json"').json == line.json
    assert line.json["resonances"]
    Path("beside.json").unlink()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert nhpt("job ../job.toml").json == line.json
    assert nhpt("job ../job.toml --output here.json").status == 0
    assert load_result("here.json") == load_result(tmp_path / "beside.json")


def test_the_job_of_format_1_runs(nhpt):
    shutil.copy(Path(__file__).parents[2] / "data" / "format-1" / "job.toml", "job.toml")
    assert nhpt("job job.toml").status == 0
    scan = load_result("scan.h5")
    assert scan.parameters == {"onset": [2.0, 2.5]}
    assert [point.settings["provider"]["options"]["size"] for point in scan.points] == [300, 300]
    for state in scan.states:
        assert list(state.terms) == ["0", "2", "3", "4"]
        assert state.energy == pytest.approx(4.001414 - 1 - 0.003616j, abs=5e-3)


def test_a_job_can_export_and_converge(job):
    assert (
        job(
            'command = "export"\nprovider = "band"\nplugin = "models.py"\nlevel = 7\nto = "h.diagonal"'
        ).status
        == 0
    )
    assert np.loadtxt("h.diagonal")[0] == 7
    call = job(
        'command = "converge"\nprovider = "box"\nsize = 200\nnear = 4\nreferences = [30, 40]', "--json"
    )
    assert [step["references"] for step in call.json["steps"]] == [30, 40]


@pytest.mark.parametrize(
    "content",
    [
        TIDY,
        codecs.BOM_UTF8 + TIDY.replace("\n", "\r\n").strip().encode(),
        TIDY.encode("utf-16"),
        ("# Å, ±\n" + TIDY).encode("cp1252"),
        gzip.compress(TIDY.encode(), mtime=0),
        ECHO
        + "\n\tv0\u00a0= 1.5D-03  # it's Fortran's\n  BOX = [.5, +2., 3]\nSort = False\nFormat-Version = 1",
        ECHO + 'V0 = "0.0015"\nbox = "0.5,2,3"\nsort = false\nnear = 2.6eV',
    ],
)
def test_a_job_is_read_however_it_was_saved(content, job):
    assert job(content).refusal == ECHOED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BAND + "refrences = 3", "'refrences' is not a key of nhpt run band: did you mean 'references'?"),
        (BAND + "format_version = 2", "format_version is 2, and this nhpt reads 1: upgrade"),
        (BAND + "eta-steps = 3", "eta_steps is given twice"),
        (BAND + "order = true", "order: True is not a whole number"),
        (BAND + "level = nan", "level: 'nan' is NaN"),
        (BAND + "level = 0,5", "line 5: "),
        (BAND + "level = [0,05]", "line 5: "),
        (BAND + 'level = "0,5"', "level: '0,5' is not a number"),
        (BAND + "solver = dense\n", "put text in straight quotes"),
        (BAND + 'note = "C:\\data"\n', "single quotes"),
        (BAND + "[options]\norder = 2", "no sections"),
        (BAND + "references = [20, 40]", "a list is ambiguous"),
        (BAND + "level = []", "level: the list is empty"),
        (BAND + "level = [1, 2]\norder = [0, 2, 4]", "level has 2, order has 3"),
        (BAND + 'note = ["models.py", "absent"]', "absent: there is no such file"),
        (BAND + 'checkpoint = "job.toml"', "is an input"),
        (ECHO, "the key V0 is missing"),
        ("", "the key provider is missing"),
        (b"\x89HDF\r\n\x1a\n\0\0", "not a job file"),
    ],
)
def test_a_faulty_job_is_refused_in_one_line(content, message, job):
    assert message in job(content).refusal


def test_a_scan_follows_its_state_past_another(job):
    # At the last point the rival is nearer to where the state was than the state is.
    levels = [-0.5, -0.4, -0.2, 0.1]
    call = job(BAND + f'level = {levels}\nrival = -0.1\ncoupling = 0.003\nnear = -0.5\noutput = "scan.json"')
    scan = load_result("scan.json")
    assert (call.status, call.out, scan.warnings) == (0, f"{overview(scan)}\n", ())
    assert [state.position for state in scan.states] == pytest.approx(levels, abs=0.005)


def test_a_jump_is_reported(job):
    call = job(BAND + "coupling = [0.003, 0.0031, 0.0032, 0.0033]\nlevel = [0, 0.01, 0.02, 0.5]", "--json")
    (warning,) = call.json["warnings"]
    assert "jumps between coupling = 0.0032, level = 0.02 and coupling = 0.0033, level = 0.5" in warning


def test_a_scan_that_fails_keeps_its_finished_points(job):
    call = job(BAND + 'coupling = [0.01, -1]\noutput = "scan.json"\ncheckpoint = "saved.h5"')
    scan = load_result("scan.json")
    assert call.status == 2
    assert call.err.endswith("nhpt: at coupling = -1.0: the coupling is negative\n")
    assert (scan.parameters, scan.warnings) == (
        {"coupling": [0.01]},
        ("the scan stopped after 1 of 2 points",),
    )
