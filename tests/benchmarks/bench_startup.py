"""The start-up time of the command line, against importing numpy and Typer. The target is 3 times or less."""

import statistics
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

ROUNDS = 11
NHPT = str(Path(sysconfig.get_path("scripts")) / "nhpt")
BASELINE = 'python -c "import numpy, typer"'
COMMANDS = {
    BASELINE: [sys.executable, "-c", "import numpy, typer"],
    "nhpt --help": [NHPT, "--help"],
    "nhpt run box --help": [NHPT, "run", "box", "--help"],
}


def seconds(command):
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main():
    # The commands take turns, so that a busy spell slows them alike. The first round fills the caches.
    rounds = [{name: seconds(command) for name, command in COMMANDS.items()} for _ in range(1 + ROUNDS)][1:]
    medians = {name: statistics.median(times[name] for times in rounds) for name in COMMANDS}
    for name, median in medians.items():
        print(f"{name:34}{median:6.3f} s{median / medians[BASELINE]:6.2f} times")
    return int(medians["nhpt --help"] > 3 * medians[BASELINE])


if __name__ == "__main__":
    sys.exit(main())
