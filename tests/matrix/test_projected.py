import gzip

import numpy as np
import pytest

from matrix.dialects import model, opencap, qchem_adc, qchem_eom
from nhpt_core import InputError
from nhpt_matrix import read_projected

H, W = model(6)
SKEWED = W + 0.01 * np.eye(6, k=1)
IRREPS = {"Ag": model(5), "B2g": (H, W)}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (opencap(H, W), {}),
        (gzip.compress(opencap(H, W).upper().replace("\n", "\r\n\r\n").encode("utf-16")), {}),
        (qchem_eom(IRREPS), {"irrep": "b2G"}),
        (qchem_eom(IRREPS, old=True), {"irrep": "B2g"}),
        (qchem_eom({"Ag": model(5), "total": (H, W)}), {"irrep": "total"}),
        (qchem_eom({"A": (H, W), "total": (H, W)}), {}),
        (qchem_adc(H, {30000: 2 * W, 3000: W}), {"onset": 3000}),
        (qchem_adc(H, {3000: W}, old=True), {}),
    ],
    ids=["opencap", "windows", "eom", "old-eom", "total", "one-irrep", "adc", "old-adc"],
)
def test_each_layout(content, options, file):
    provider = read_projected(file(content), **options)
    np.testing.assert_array_equal([provider.h, provider.w], [H, W])
    assert provider.info.symmetric
    assert provider.info.defaults == {"solver": "dense"}


def test_an_unsymmetric_cap_is_kept_unless_symmetrised(file):
    name = file(qchem_eom({"A": (H, SKEWED)}))
    kept, mean = read_projected(name), read_projected(name, symmetrise=True)
    assert (kept.info.symmetric, mean.info.symmetric) == (False, True)
    np.testing.assert_array_equal([kept.w, mean.w], [SKEWED, (SKEWED + SKEWED.T) / 2])


def test_a_real_cap_is_not_dropped_in_silence(file):
    assert "real part" in read_projected(file(qchem_adc(H, {3000: W}, real_part=0.1))).info.warnings[0]


LINES = opencap(H, W).splitlines(keepends=True)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (qchem_eom(IRREPS), {}, r"choose from --irrep Ag \(5 states\), --irrep B2g \(6 states\)"),
        (qchem_eom(IRREPS), {"onset": 3000}, "no block for --onset 3000"),
        (qchem_adc(H, {3000: W, 4000: W}), {}, "--onset 3000 .* --onset 4000"),
        (opencap(H, W), {"irrep": "B2g"}, "leave out --irrep B2g"),
        (opencap(H, W) * 2, {}, "several jobs, on lines 4, 22"),
        (opencap(H, -W), {}, "line 4: the CAP matrix is positive"),
        ("".join(LINES[:14]), {}, "line 14: the file ends after 3 rows"),
        ("".join(LINES[:17])[:-7], {}, "line 17: the file ends in the middle of a number"),
        ("".join(LINES[:6] + LINES[5:]), {}, "line 11: the matrix has more than its 6 rows"),
        ("".join(LINES).replace("states: 6", "states: 5"), {}, "line 5: the row has 6 values instead of 5"),
        ("nothing of use\n", {}, "no projected-CAP matrices"),
    ],
    ids=range(11),
)
def test_a_bad_output(content, options, message, file):
    with pytest.raises(InputError, match=message):
        read_projected(file(content), **options)
