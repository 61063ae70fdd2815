"""Controls that move in steps."""

import math

import pytest
from scipy import stats

import soda_core

MODEL = """
controls:
  feed: {min: 0.12, max: 0.93, step: 0.1, start: 0.33}
  boxes: {min: 0, max: 1000, step: 12, size: 2}
minimize: 100 * feed + sum(boxes)
constraints:
  fast: feed >= 0.3
  met: {require: "boxes >= [normal(100, 10), normal(200, 10)]", probability: 0.95}
"""


def test_only_multiples_are_chosen_shown_and_read_back(cli, write, either_route):
    result = soda_core.optimize(write(MODEL), seed=1, workers=1)
    boxes = [12 * math.ceil(stats.norm.ppf(0.95, mean, 10) / 12) for mean in (100, 200)]
    assert (result.status, result.controls) == ("certified", {"feed": 0.3, "boxes": boxes})
    cli("export", "--table", "plan", "--output", "plan.csv")
    again = soda_core.simulate(write(MODEL), "plan.csv", seed=1)
    assert again.objective["mean"] == pytest.approx(30 + sum(boxes))
    assert cli("audit").status == 0


@pytest.mark.slow
def test_a_processs_control_takes_a_step(write):
    model = """
processes:
  buy: {type: supplier, makes: plate}
  drill: {type: drilling, uses: plate, makes: part, controls: {speed_m_per_min: {step: 5}}}
demand: {part: 5}
"""
    result = soda_core.optimize(
        write(model), overrides={"drill.feed_mm_per_rev.step": 0.01}, seed=1, workers=1
    )
    assert result.status == "certified"
    assert result.controls["drill.speed_m_per_min"] % 5 == 0
    assert result.controls["drill.feed_mm_per_rev"] == round(result.controls["drill.feed_mm_per_rev"], 2)


def test_a_plants_settings_are_short_without_a_step():
    result = soda_core.optimize("bracket-line", seed=1, workers=1)
    settings = [value for name, value in result.controls.items() if result.units.get(name) != "1/h"]
    assert result.status == "certified"
    assert settings == [float(f"{value:.4g}") for value in settings]


@pytest.mark.parametrize(
    ("control", "words"),
    [
        ("{min: 0, max: 1, step: 0}", "above 0"),
        ("{min: 0, max: 1, step: -1}", "above 0"),
        ("{min: 0.1, max: 0.4, step: 0.5}", "no multiple of 0.5"),
        ("{min: 0, max: 1e6, step: 1e-9}", "limit"),
        ("{min: 0, max: 9, step: 0.5, type: integer}", "cannot move"),
    ],
)
def test_a_bad_step_is_refused_with_its_line(cli, write, control, words):
    outcome = cli("check", write(f"controls:\n  x: {control}\nminimize: x"))
    assert (outcome.status, words in outcome.err, ":2" in outcome.err) == (2, True, True), outcome.err


def test_a_value_between_steps_is_refused(write):
    with pytest.raises(soda_core.InputError, match=r"multiple of 0\.1, not 0\.35"):
        soda_core.simulate(write(MODEL), {"feed": 0.35, "boxes": [12, 12]})
