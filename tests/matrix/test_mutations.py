import random

import pytest

from matrix.mutations import mutate, samples, try_reading

SAMPLES = samples()


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused_in_one_line(name, tmp_path, registry, monkeypatch):
    # A damaged size must not make the test fill the machine's memory.
    monkeypatch.setattr("nhpt_core.text.limits.memory_limit", lambda: 1 << 26)
    rng = random.Random(name)
    assert try_reading(name, SAMPLES[name], tmp_path, registry) is None
    messages = [try_reading(name, mutate(SAMPLES[name], rng), tmp_path, registry, n % 3) for n in range(45)]
    assert any(messages)
