"""Damaged copies of valid files.

For a longer campaign, run `python -m matrix.mutations SECONDS SEED` in tests/, under `ulimit -v`.
"""

import itertools
import random
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from matrix.dialects import BINARY, TEXT, as_bytes, model, opencap, qchem_adc, qchem_eom
from nhpt_core import InputError, Registry
from nhpt_matrix import read_matrices, read_projected

_PIECES = [
    b"",
    b"\n",
    b" ",
    b",",
    b";",
    b"-",
    b".",
    b"e",
    b"(",
    b")",
    b'"',
    b"\0",
    b"\xff",
    b"0",
    b"9" * 20,
    b"e308",
]


def samples():
    h, w = model(6)
    files = {name: write(h) for name, write in (TEXT | BINARY).items() if "pydata" not in name}
    files["market-complex"] = TEXT["market-fortran"](model(6, complex_h=True)[0])
    files["triplets-complex"] = TEXT["triplets"](model(6, complex_h=True)[0])
    files["projected-opencap"] = opencap(h, w)
    files["projected-eom"] = qchem_eom({"A": (h, w)}, old=True)
    files["projected-adc"] = qchem_adc(h, {3000: w})
    return {name: as_bytes(content) for name, content in files.items()}


def mutate(content, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, lines = rng.randrange(len(content) + 1), content.split(b"\n")
        one, other = rng.randrange(len(lines)), rng.randrange(len(lines))
        match rng.randrange(7):
            case 0:
                content = content[:at]
            case 1 | 2:
                content = content[:at] + rng.randbytes(1) + content[at + 1 :]
            case 3 | 4:
                content = content[:at] + rng.choice(_PIECES) + content[at + rng.randrange(3) :]
            case 5:
                lines[one], lines[other] = lines[other], lines[one]
                content = b"\n".join(lines)
            case _:
                content = b"\n".join([*lines[:one], lines[other], *lines[one:]])
    return content


def try_reading(name, content, folder, registry, role=0):
    """The error's message, or None after a provider of finite numbers. Anything else is a fault."""
    path, sound = folder / "damaged", folder / "sound.npy"
    path.write_bytes(content)
    if not sound.exists():
        np.save(sound, np.eye(6))
    try:
        with warnings.catch_warnings(action="error"):
            if name.startswith("projected"):
                provider = read_projected(path, symmetrise=bool(role))
            else:
                files = (sound, path) if role == 1 else (path, sound)
                provider = read_matrices(*files, symmetrise=role == 2, registry=registry)
    except InputError as error:
        message = str(error)
    else:
        assert np.isfinite(provider.apply(np.full((provider.size, 1), 1e-3))).all()
        return None
    assert "damaged" in message
    assert len(message.splitlines()) == 1
    return message


def campaign(seconds, seed):
    """Each fault's input stays in the folder that is printed. After a crash it is the file "damaged"."""
    rng, registry, folder, end = (
        random.Random(seed),
        Registry(),
        Path(tempfile.mkdtemp()),
        time.time() + seconds,
    )
    print(folder, flush=True)
    faults, slowest = set(), 0.0
    for count, (name, sample) in enumerate(itertools.cycle(samples().items())):
        content, start = mutate(sample, rng), time.time()
        try:
            try_reading(name, content, folder, registry, rng.randrange(3))
        except Exception as error:
            if (fault := repr(error)[:60]) not in faults:
                faults.add(fault)
                (folder / f"{count}-{name}").write_bytes(content)
                print(count, name, repr(error), flush=True)
        slowest = max(slowest, time.time() - start)
        if start > end:
            print(f"{count} files, {len(faults)} kinds of fault, the slowest file {slowest:.2f} s")
            return


if __name__ == "__main__":
    campaign(float(sys.argv[1]), int(sys.argv[2]))
