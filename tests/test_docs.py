"""Runs the code blocks of the README and the manual: each page in order, in an empty folder.

Blocks of `sh` and `python` are run. A block with title="NAME" is written to that file instead. A line
`<!-- not run: REASON -->` before a block leaves it out. The Python blocks of a page share their variables.
"""

import os
import re
import subprocess
import sys
import sysconfig
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FENCE = re.compile(
    r"^(?P<skip>[ ]*<!-- not run: [^\n]*-->\s*\n)?(?P<indent>[ ]*)(?P<fence>`{3,})(?P<info>[^\n`]*)\n"
    r"(?P<code>.*?)^(?P=indent)(?P=fence)[ ]*$",
    re.MULTILINE | re.DOTALL,
)
SHELL = ["bash", "-e", "-o", "pipefail", "-c"]


@dataclass
class Block:
    line: int
    language: str
    title: str | None
    code: str


def blocks_of(text):
    for match in FENCE.finditer(text):
        language = (match["info"].split() or [""])[0]
        title = re.search(r'title="([^"]+)"', match["info"])
        if not match["skip"] and (title or language in ("sh", "python")):
            line = text.count("\n", 0, match.start("code"))
            yield Block(line, language, title and title[1], textwrap.dedent(match["code"]))


def script_of(text, name):
    """One program for the page, in which Python's blocks run as a user's script does: as __main__."""
    steps = []
    for block in blocks_of(text):
        steps.append(f"print({f'{name}, line {block.line}'!r}, flush=True)")
        if block.title:
            steps.append(f"_Path({block.title!r}).parent.mkdir(parents=True, exist_ok=True)")
            steps.append(f"_Path({block.title!r}).write_text({block.code!r}, encoding='utf-8')")
        elif block.language == "sh":
            steps.append(f"_run({[*SHELL, block.code]!r}, check=True)")
        else:
            steps.append(f"exec(compile({chr(10) * block.line + block.code!r}, {name!r}, 'exec'))")
    return "\n".join(["from pathlib import Path as _Path", "from subprocess import run as _run", *steps])


def run_page(text, name, folder):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return subprocess.run(
        [sys.executable, "-c", script_of(text, name)],
        cwd=folder,
        env={**os.environ, "PATH": path, "MPLBACKEND": "agg"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        timeout=300,
    )


PAGES = [
    page.relative_to(ROOT).as_posix()
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if any(blocks_of(page.read_text(encoding="utf-8")))
]


@pytest.mark.parametrize("page", PAGES)
def test_page(page, tmp_path):
    text = (ROOT / page).read_text(encoding="utf-8")
    for block in blocks_of(text):
        installs = re.search(r"(?m)^\S*(pip|pipx) install|^git clone|^python3? -m (venv|pip)", block.code)
        assert not installs, f"{page}, line {block.line}: mark a block that installs as not run"
    done = run_page(text, page, tmp_path)
    assert done.returncode == 0, done.stdout[-4000:]


def test_the_runner_keeps_the_order_and_stops_at_a_failure(tmp_path):
    blocks = [
        ('```text title="folder/start"', "2"),
        ("```python", "number = int(open('folder/start').read())"),
        ("<!-- not run: it would fail -->\n```sh", "false"),
        ("```text", "false"),
        ("```sh", "cp folder/start copy"),
        ("```python", "print('sum', number + int(open('copy').read()))"),
        ("```sh", "false | cat\ntouch too-far"),
    ]
    done = run_page("\n".join(f"{start}\n{code}\n```\n" for start, code in blocks), "page.md", tmp_path)
    assert "sum 4" in done.stdout
    assert done.returncode != 0
    assert not (tmp_path / "too-far").exists()
