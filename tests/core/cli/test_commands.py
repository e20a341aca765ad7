"""The command line up to the point where the numerics start."""

import os
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from nhpt_core import save_result
from nhpt_core.cli import progress
from sample_results import full_result

ECHO = "run echo --plugin models.py"


def test_version(nhpt):
    assert nhpt("--version").out == f"nhpt {version('nhpt')}\n"


@pytest.mark.parametrize(
    "command",
    [
        "",
        "run",
        "converge",
        "export",
        "job",
        "show",
        "plot",
        "plugins",
        "run box",
        "converge box",
        "export echo",
    ],
)
def test_every_help_has_an_example(command, nhpt):
    call = nhpt(f"--plugin models.py {command} --help")
    assert call.status == 0
    assert f"Example: nhpt {command}" in call.out


def test_a_providers_help_comes_from_its_signature(nhpt):
    text = " ".join(nhpt("run band --plugin models.py --help").out.split())
    assert "--level X The energy of the state [in hartree] [default: 0.0]" in text
    assert "--eta-range LOW HIGH" in text
    assert "--registry" not in nhpt(f"{ECHO} --help").out


@pytest.mark.parametrize(
    ("options", "received"),
    [
        ("a --V0 1", ["a", 3, 1.0, (1.0, 2.0, 3), None, "plus", True]),
        (
            "a:H 1e3 --V0 -1.5D-3 --box -1,2.5,7 --names x,y --sign MINUS --no-sort",
            ["a:H", 1000, -0.0015, (-1.0, 2.5, 7), ("x", "y"), "minus", False],
        ),
    ],
)
def test_a_factory_gets_typed_values(options, received, nhpt):
    assert nhpt(f"{ECHO} {options}").refusal == f"nhpt: {[*received, 'Registry']}\n"


@pytest.mark.parametrize(
    "line", ["--plugin models.py run echo", "run --plugin=models.py echo", "run echo --plugin models.py"]
)
def test_a_plugin_file_may_be_named_anywhere(line, nhpt):
    assert "Registry" in nhpt(f"{line} a --V0 1").refusal


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rnu", "rnu"),
        ("run bx", "did you mean 'box'"),
        ("run box --sise 3", "--size"),
        ("run box --size", "--size"),
        ("run box --size 2.5", "--size: '2.5' is not a whole number"),
        ("run box --eta nan", "--eta: 'nan' is NaN"),
        ("run box --near 3kJ", "--near: '3kJ' is not an energy"),
        ("run box --references 10,000", "thousands separator"),
        ("run box --select lowst", "did you mean 'lowest'"),
        ("run box --plugin absent.py", "absent.py did not load"),
        ("export box --to h.doc", "h.doc: the name of an exported file"),
        ("export box", "--to"),
        (f"{ECHO} --V0 1", "SOURCE"),
        (f"{ECHO} a --V0 1 --box 1,2", "--box: '1,2' should be 3 values"),
        (f"{ECHO} a --V0 1 --sign zero", "not one of plus, minus"),
        ("run untyped --plugin models.py", "'weights' has the type dict[str, float]"),
        ("run colliding --plugin models.py", "'order' has the name of one of nhpt's options"),
        ("run fail memory --plugin models.py", "out of memory"),
        ("run fail file --plugin models.py", "absent.dat: No such file"),
        ("run fail nothing --plugin models.py", "not a MatrixElementProvider"),
        ("show models.py", "not a result file"),
    ],
)
def test_bad_input_is_one_line(line, message, nhpt):
    assert message in nhpt(line).refusal


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--output nowhere/result.json", "cannot be written"),
        ("--output result.txt", "ends in one of .json, .h5, .csv"),
        ("--plot figure.doc", "ends in one of .png"),
        ("--output input.h5", "is an input"),
        ("--output link.h5", "is an input"),
        ("--checkpoint models.py", "is an input"),
        ("--output a.h5 --checkpoint ./a.h5", "two outputs"),
    ],
)
def test_a_bad_destination_is_refused_before_the_work(options, message, nhpt):
    Path("input.h5").write_text("precious")
    Path("link.h5").symlink_to("input.h5")
    assert message in nhpt(f"{ECHO} input.h5:H --V0 1 {options}").refusal
    assert Path("input.h5").read_text() == "precious"


@pytest.mark.parametrize(
    ("how", "status", "line"),
    [
        ("convergence", 3, "the residual stays at 0.1"),
        ("sigint", 130, "interrupted"),
        ("sigterm", 143, "terminated"),
    ],
)
def test_other_endings_have_their_status(how, status, line, nhpt):
    # A process that is started in the background inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    on_sigterm = signal.getsignal(signal.SIGTERM)
    call = nhpt(f"run fail {how} --plugin models.py")
    signal.signal(signal.SIGINT, inherited)
    assert (call.status, call.out, call.err) == (status, "", f"nhpt: {line}\n")
    assert signal.getsignal(signal.SIGTERM) is on_sigterm


def test_a_broken_installed_plugin_is_named_and_the_rest_work(nhpt, monkeypatch):
    Path("broken-1.dist-info").mkdir()
    Path("broken-1.dist-info/METADATA").write_text("Name: broken\nVersion: 1\n")
    Path("broken-1.dist-info/entry_points.txt").write_text("[nhpt]\nbroken = no_such_module\n")
    monkeypatch.syspath_prepend(Path.cwd())
    assert "the plugin broken did not load" in nhpt("plugins").out
    call = nhpt("export band --to h.diagonal --plugin models.py")
    assert call.status == 0
    assert "nhpt: warning: the plugin broken did not load" in call.err


def test_plugins_names_unusable_factories_and_lists_the_rest(nhpt):
    working, failed = nhpt("plugins --plugin models.py").out.split("Failed")
    assert "A state in a flat band" in working
    assert "untyped" not in working
    assert len(failed.strip().splitlines()) == 2
    assert "band" in nhpt("run --plugin models.py --help").out


def test_an_export_does_not_replace_its_own_input(nhpt):
    Path("n2_W.mtx").touch()
    assert "n2_W.mtx: this is an input" in nhpt("export matrix h.npy n2_W.mtx --to n2.mtx").refusal


def test_export_calls_the_exporter_of_the_suffix(nhpt):
    call = nhpt("export band --level -0.25 --to h.diagonal --plugin models.py")
    assert (call.status, call.out) == (0, "h.diagonal\n")
    assert np.loadtxt("h.diagonal")[0] == -0.25


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("nhpt ru", "run"),
        ("nhpt run ra", "radial"),
        ("nhpt run box --basis", "--basis-depth"),
        ("nhpt plot a --unit e", "eV"),
    ],
)
def test_completion(words, offered, nhpt, monkeypatch, capsys):
    monkeypatch.setenv("_NHPT_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", words)
    monkeypatch.setenv("COMP_CWORD", str(words.count(" ")))
    with pytest.raises(SystemExit):
        nhpt("")
    assert capsys.readouterr().out.split() == [offered]


def test_only_long_work_shows_a_sign_of_life(nhpt, monkeypatch):
    slow = "run fail slowly --plugin models.py"
    assert nhpt(slow).refusal
    monkeypatch.setattr(progress, "LOG_PACE", (0.01, 0.01))
    assert "preparing fail (0:00)" in nhpt(slow).err
    assert nhpt(f"{slow} --quiet").refusal


def test_the_time_left_does_not_count_resumed_work():
    stage = progress.Stage("pass", started=0.0, first=50, done=60, total=100, updated=100.0)
    assert stage.line(now=104.0) == "pass [##############----------] 60/100, 6:36 left"


def in_a_process(*words, **options):
    command = [sys.executable, "-m", "nhpt_core", *words]
    return subprocess.run(command, **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options})


def test_a_terminal_without_unicode_gets_the_symbols_spelt_out(nhpt):
    save_result(full_result(), "result.json")
    done = in_a_process("show", "result.json", env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"a doubt about eta" in done.stdout


def test_a_closed_pipe_costs_no_file_and_prints_nothing(nhpt):
    save_result(full_result(), "result.json")
    reader, writer = os.pipe()
    os.close(reader)
    done = in_a_process("show", "result.json", "--output", "table.csv", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert Path("table.csv").exists()


def test_idle_threads_are_told_to_sleep_before_numpy_starts_them():
    script = "import sys, nhpt_core.cli; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_help_loads_nothing_heavy():
    script = "import sys, nhpt_core.cli; nhpt_core.cli.main(['run', '--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "numba", "h5py", "matplotlib", "pyscf", "distributed"} & set(
        loaded.splitlines()[-1].split()
    )
