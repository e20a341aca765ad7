import math

import numpy as np
import pytest

from nhpt_box.formula import parse_formula
from nhpt_core import InputError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7.5*r**2*exp(-r)", lambda r: 7.5 * r**2 * math.exp(-r)),
        (" 2*r^2 + 1\n", lambda r: 2 * r**2 + 1),
        ("-r^2^-1", lambda r: -math.sqrt(r)),
        ("−3·r² × e^(−r)", lambda r: -3 * r**2 * math.exp(-r)),
        ("1/2", lambda r: 0.5),
        (
            "erf(r)/r - sech(pi*r) + ln(r)",
            lambda r: math.erf(r) / r - 1 / math.cosh(math.pi * r) + math.log(r),
        ),
        ("-(r<1) + 2*(1<=r<2)", lambda r: -1 if r < 1 else 2 if r < 2 else 0),
        ("where(r > 1, sqrt(r - 1), 4)", lambda r: math.sqrt(r - 1) if r > 1 else 4),
        ("step(r-1)*min(r, 2) + max(r, 1)", lambda r: (r >= 1) * min(r, 2) + max(r, 1)),
    ],
)
def test_values(text, expected):
    r = np.array([0.3, 1.0, 1.7, 2.9])
    np.testing.assert_allclose(parse_formula(text)(r), [expected(x) for x in r], rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a formula"),
        ("7.5 r", "products with"),
        ("2(r+1)", "cannot contain"),
        ("exp(-r", "brackets"),
        ("7,5*r", "decimals"),
        ("x**2", "the variable is r"),
        ("gamma(r)", "the functions are"),
        ("exp(r, r)", "takes 1"),
        ("exp(x=r)", "cannot contain"),
        ("r # + 1", "cannot contain"),
        ("r⁴", "cannot contain"),
        ("2j*r", "cannot contain"),
        ("r == 1", "cannot contain"),
        ("r.real", "cannot contain"),
        ("'text'", "cannot contain"),
        ("[r for r in (1, 2)]", "cannot contain"),
        ("(lambda: 1)()", "cannot contain"),
        ("sqrt(-r)", "not a finite real number at r = 2"),
        ("9**9**9**9", "not a finite"),
        ("9" * 400, "too large"),
        ("r" + "+r" * 5000, "too long"),
        ("r\0", "not a formula"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_anything_else_is_refused_in_one_line(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse_formula(text)(np.array([2.0]))
    assert "\n" not in str(caught.value)


def test_python_is_not_run(tmp_path):
    with pytest.raises(InputError, match="calls 'open'"):
        parse_formula(f"open({str(tmp_path / 'made')!r}, 'w')")
    assert not list(tmp_path.iterdir())
