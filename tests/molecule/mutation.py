"""Seeded damage to a file's content."""

import random
import re

PIECES = [
    *(bytes([byte]) for byte in b"\0\xff\n\r\t ,;=/&*!(')-+.09eD"),
    *(
        b"nan",
        b"1e999",
        b"1e300",
        b"-1",
        b"0",
        b"9999",
        b"9" * 5000,
        b"999999999*1",
        b"(1,2)",
        b"&END",
        "²".encode(),
    ),
]


def mutants(content, count, seed=4):
    generator = random.Random(seed)
    for _ in range(count):
        damaged = content
        for _ in range(generator.randint(1, 3)):
            parts = re.split(generator.choice([rb"(\n)", rb"([\s,=]+)", rb"(.)"]), damaged)
            at = generator.randrange(len(parts))
            kind = generator.randrange(7)
            if kind == 0:
                del parts[at:]
            else:
                parts[at] = [b"", parts[at] * 2, generator.choice(parts), *generator.sample(PIECES, 3)][
                    kind - 1
                ]
            damaged = b"".join(parts)
        yield damaged
