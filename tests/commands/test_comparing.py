import json
from pathlib import Path

import pytest
from scipy import stats

import soda_core

MODEL = """
parameters: {mean_orders: 100}
controls: {x: {min: 0, max: 200, unit: t}}
let: {orders: "normal(mean_orders, 10)", price: "normal(5, 1)", rent: "normal(1000, 300)"}
minimize: price * x + rent
constraints:
  met: {require: x >= orders, probability: 0.95}
"""


def compared(cli, *arguments):
    outcome = cli("compare", *arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def test_today_is_set_against_the_optimum_on_the_same_draws(cli, write):
    x = soda_core.optimize(write(MODEL), seed=1, workers=1).controls["x"]
    study = compared(cli, "--against", write("name,value\nx,110\n", "today.csv"))
    best, today = study["plans"]
    assert (best["certified"], best["missed"], today["certified"], today["missed"]) == (
        True,
        [],
        False,
        ["met"],
    )
    assert today["constraints"]["met"]["estimate"] == pytest.approx(stats.norm.cdf(1), abs=0.004)
    difference = today["difference"]
    assert difference["low"] < 5 * (110 - x) < difference["high"]
    # The rent cancels, and only the price's noise is left.
    error = (x - 110) / study["replications"] ** 0.5
    assert difference["high"] - difference["mean"] == pytest.approx(2.8 * error, rel=0.45)
    assert cli("report", "--against", "today.csv").status == 0
    assert "Today misses: met" in Path("report.html").read_text()


def test_runs_of_different_models_share_their_draws(cli, write):
    runs = [
        soda_core.optimize(write(MODEL), overrides={"mean_orders": orders}, seed=orders, workers=1).run
        for orders in (100, 101, 110)
    ]
    study = compared(cli, *runs)
    assert not study["same_model"]
    assert [plan["difference"]["mean"] for plan in study["plans"][1:]] == pytest.approx([5, 50], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "truth"), [("x * price", 5), ("{quantile: 0.9, of: x * price}", 6.2816)]
)
def test_the_interval_covers_the_true_difference(cli, write, objective, truth):
    model = write(MODEL.replace("price * x + rent", objective))
    plans = [write(f"x: {x}", f"{x}.yaml") for x in (120, 121)]
    found = [
        compared(cli, model, *plans, "--seed", seed, "--replications", 20000, "--confidence", 0.8)
        for seed in range(40)
    ]
    differences = [study["plans"][1]["difference"] for study in found]
    assert 25 <= sum(each["low"] < truth < each["high"] for each in differences) <= 38


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "two plans or more"),
        (["--against", "nonesuch.csv"], "nonesuch.csv"),
        (["--against", "zzzz"], "there is no run 'zzzz'"),
        (["--against", "far.yaml"], "far.yaml:1"),
    ],
)
def test_a_bad_comparison_is_refused(cli, write, arguments, words):
    soda_core.optimize(write(MODEL), seed=1, workers=1)
    write("x: 900", "far.yaml")
    outcome = cli("compare", *arguments)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_a_sweep_fits_80_columns(cli, write):
    names = [f"a_rather_long_name_for_a_machine_setting_{number}" for number in range(7)]
    model = {
        "parameters": {"need": 1},
        "controls": {name: {"min": 0, "max": 1e6} for name in names},
        "minimize": " + ".join(names),
        "constraints": {name[-9:]: f"{name} >= need * 1234.567" for name in names},
    }
    printed = cli("sweep", write(json.dumps(model), "model.json"), "--over", "need=1:7:7").out
    assert max(map(len, printed.splitlines())) <= 80
    assert all(printed.count(f"{int(1234.567 * need) // 10 * 10:,}"[:4]) >= 7 for need in range(1, 8))
