"""The paper's model at its full size. The expected values come from separate programs."""

import json
import subprocess
import sys

import numpy as np
import pytest

from nhpt_box import box_provider
from nhpt_core import find_resonances

pytestmark = [
    pytest.mark.filterwarnings("ignore::nhpt_core.ResonanceWarning"),
    pytest.mark.xdist_group("full-size model"),
]

POLE = 4.001414397251 - 0.003616371422j
# η and the energy at the minimum of |η dE/dη| between 0.012 and 0.2, at orders 0, 2 and 4.
FIGURE = {
    20: [(0.042, 4.534196 - 0.001445j), (0.019, 4.084316 - 0.007359j), (0.039, 4.012871 - 0.005552j)],
    25: [(0.058, 4.226965 - 0.007447j), (0.039, 4.029695 - 0.005721j), (0.055, 4.003242 - 0.003927j)],
    30: [(0.078, 4.132576 - 0.003049j), (0.039, 4.003138 - 0.004629j), (0.068, 4.001341 - 0.003766j)],
    40: [(0.103, 4.048710 - 0.003883j), (0.057, 4.001248 - 0.003952j), (0.092, 4.001395 - 0.003635j)],
    60: [(0.104, 4.014472 - 0.003654j), (0.079, 4.001432 - 0.003672j), (0.106, 4.001414 - 0.003620j)],
    100: [(0.107, 4.004263 - 0.003622j), (0.099, 4.001418 - 0.003625j), (0.107, 4.001414 - 0.003619j)],
}


@pytest.fixture(scope="module")
def model():
    return box_provider()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"order": 0}, 4.0487101006 - 0.0038830599j),
        ({"order": 2}, 4.0012547339 - 0.0042230604j),
        ({"order": 3}, 4.0019138234 - 0.0035924557j),
        ({"order": 4}, 4.0013952787 - 0.0036369727j),
        ({"order": 4, "accumulators": ["fourth-printed"]}, 4.0018653484 - 0.0035964428j),
        ({"solver": "subspace"}, 4.0014137475 - 0.0036191538j),
    ],
)
def test_each_order_at_one_eta(model, options, expected):
    (state,) = find_resonances(model, eta=0.1, near=4, **options).resonances
    assert abs(state.energy - expected) < 1e-8


@pytest.mark.parametrize("references", FIGURE)
@pytest.mark.parametrize("order", [0, 2, 4])
def test_the_figure_of_the_paper(model, references, order):
    eta, energy = FIGURE[references][order // 2]
    result = find_resonances(
        model, references=references, order=order, near=energy.real, eta_range=(0.012, 0.2)
    )
    (state,) = result.resonances
    assert state.stationary
    assert state.eta == pytest.approx(eta, abs=1e-3)
    assert abs(state.energy - energy) < 1e-6


@pytest.mark.usefixtures("model")
def test_the_command_finds_the_resonance_without_a_hint():
    output = subprocess.check_output([sys.executable, "-m", "nhpt_core", "run", "box", "--json"])
    first = json.loads(output)["resonances"][0]
    assert abs(first["position"] - 0.5j * first["width"] - POLE) < 1e-3


def test_the_wave_function_is_held_behind_the_barrier(model):
    (state,) = find_resonances(model, eta=0.1, near=4, wave_functions=True).resonances
    profile = state.wave_function.profile
    density = np.abs(profile.values) ** 2
    assert density[profile.positions < 2].sum() > 0.99 * density.sum()
