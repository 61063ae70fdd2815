"""The top of a report says what to do, what it costs, what service it buys and what limits it."""

import html
import math
import re
from pathlib import Path

import pytest
from pypdf import PdfReader
from scipy import stats

import soda_core
from soda_core.report.actions import actions
from soda_core.report.amounts import share
from soda_core.report.baseline import Baseline
from support import QUICK, STOCK

# 1,000 doors take 100 h, and a press gives 40, so three are needed. Demand is the only draw.
DOORS = """
name: doors
guarantee: delivery
period_h: 40
currency: EUR
resources:
  presses: {count: {min: 1, max: 5}, cost: 500}
processes:
  steel: {type: supplier, makes: sheet, parameters: {price: 6, yield_mean: 1}}
  press: {type: operation, uses: sheet, makes: door, needs: presses, parameters: {cycle_min: 6}}
demand: {door: "normal(1000, 50)"}
"""
NEEDED = stats.norm.ppf(0.95, 1000, 50)


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<style.*?</style>|<[^>]+>", " ", markup, flags=re.S)).split())


def report(run=None, **options):
    """The words of the first screen, and of the whole page."""
    page = Path(soda_core.write_report(run, **options).output).read_text("utf-8")
    return text_of(re.search("<header>.*</header>", page, re.S)[0]), text_of(page)


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"(\d[\d,]*(?:\.\d+)?)"), text)[1].replace(",", ""))


def optimised(model, **options):
    return soda_core.optimize(model, seed=1, workers=1, options=QUICK, **options)


@pytest.fixture(scope="module")
def doors(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doors")
    (folder / "doors.yaml").write_text(DOORS + "minimize: cost + 77")
    return optimised(folder / "doors.yaml", store=folder / "runs.db")


def test_the_decision_is_told_against_today(doors, write):
    top, page = report(doors, against=[write("presses.count: 2\nsteel.order: 25", "now.yaml")])
    bought = number(r"In every 40 hours, buy # sheet \(was 1,000\)", top)
    assert bought == math.ceil(40 * doors.controls["steel.order"]) == pytest.approx(NEEDED, rel=0.01)
    assert "Add 1 to presses (from 2 to 3)." in top
    assert number("Expected cost: # EUR in 40 h", top) == pytest.approx(1577 + 6 * bought, abs=6)
    assert number(r"That is # EUR \S+ more than today", top) == pytest.approx(
        500 + 6 * (bought - 1000), abs=6
    )
    assert number("door arrives in full #% of the time", top) == pytest.approx(
        100 * stats.norm.cdf(bought, 1000, 50), abs=0.5
    )
    assert "(95% required; today 0.0%)" in top
    assert "presses is full today, with a load of 125%" in top
    assert number("it is #% busy", top) == pytest.approx(100 * bought / 1200, abs=0.6)
    assert "Recommended Today Full" in top and "Recommended Today Required" in top
    assert doors.run not in page.partition("Method Expected")[0].rpartition("Method")[0]


def test_what_says_nothing_is_left_out_and_the_largest_cost_comes_first(doors):
    top, page = report(doors)
    assert "Run 3 presses." in top and "Today" not in top
    assert not any(words in page for words in ("Cost, EUR in 40 h: a histogram", "What drives", "sds"))
    assert re.search("Cost EUR/period steel supplier .* presses resource .* press operation", page)


def test_settings_that_today_leaves_out_are_the_runs_and_the_page_says_so(doors, write):
    top, _ = report(doors, against=[write("presses.count: 4", "now.yaml")])
    assert "Cut presses by 1 (from 4 to 3)." in top
    assert "That is 500 EUR" in top and "less than today" in top
    assert "It leaves out 1 setting" in top and "Leave the rest" not in top
    assert soda_core.compare(doors, "now.yaml", replications=100).plans[1].assumed == ["steel.order"]
    with pytest.raises(soda_core.InputError, match="no value is given"):
        soda_core.write_report(doors, against=[{}])


def test_a_run_of_another_model_is_today_but_unlike_objectives_are_not_subtracted(doors, write):
    other = optimised(write(DOORS + "minimize: cost / (1 + door.made)"), overrides={"presses.count": 5})
    top, _ = report(doors, against=[other])
    assert "Cut presses by 2 (from 5 to 3)." in top and "different models" in top
    assert "is not compared" in top and "than today" not in top


def test_a_plan_with_no_certificate_is_not_recommended(write):
    optimised(write(STOCK.replace("max: 300", "max: 105")))
    top, _ = report()
    assert "No plan can meet every requirement" in top and "stock is at its max of 105" in top
    assert "Recommended" not in top and "What to do" not in top


def test_a_run_is_set_against_its_start_but_never_against_a_hint(write):
    started = optimised(write(STOCK), start={"stock": 130})
    top, _ = report(started)
    assert number(r"That is # \S+ less than the starting plan", top) == pytest.approx(130 - 112.8, abs=0.3)
    assert "today" not in top.lower()
    assert (
        "starting plan" not in report(optimised(write(STOCK.replace("max: 300", "max: 300, start: 130"))))[0]
    )


def test_a_better_today_is_not_hidden(write, sampled):
    run = optimised(write(STOCK))
    assert "may be better" in report(run, against=[{"stock": stats.norm.ppf(0.9, 100, 10)}])[0]
    assert "may be better" not in report(run, against=[{"stock": 105}])[0]


def test_the_models_own_today_is_used_unless_another_is_given(write):
    model = STOCK.replace("max: 300", "max: 300, step: 0.5") + "today: {stock: 120}"
    run = optimised(write(model), start={"stock": 130})
    top, _ = report(run)
    assert "Set stock to 113 (was 120)." in top and "That is 7 (5.8%) less than today." in top
    assert "(was 125)" in report(run, against=[{"stock": 125}])[0]


@pytest.mark.slow
def test_a_plan_over_periods_says_what_to_release_and_from_when_service_counts(write):
    model = """
        periods: 8
        processes:
          buy: {type: supplier, makes: bolt, lead_periods: 2, parameters: {price: 1, yield_mean: 1, capacity: 900}}
        stock: {bolt: {rule: order_up_to, holding_cost: 0.1, on_hand: 0}}
        demand: {bolt: {amount: "normal(100, 10)", fill_rate: 0.95, from_period: 3}}
        """
    run = optimised(write(model))
    top, _ = report(run)
    level = run.controls["bolt.level"]
    assert f"Order up to {math.ceil(level)} bolt." in top
    assert number("Release now: # bolt", top) == pytest.approx(level, abs=1)
    assert "The fill rate counts only from period 3 for bolt" in top


@pytest.mark.parametrize(
    ("objective", "unit"),
    [
        ("minimize: cost + 77", "EUR/period"),
        ("maximize: 9 * door.made - cost", "EUR/period"),
        ("minimize: cost / door.made", ""),
        ("minimize: presses.busy_h + 0.01 * cost", ""),
        ("minimize: presses.busy_h", "h"),
    ],
)
def test_an_objective_has_a_currency_only_if_it_is_money(write, objective, unit):
    plan = {"presses.count": 3, "steel.order": 28}
    result = soda_core.simulate(write(DOORS + objective), plan, replications=10, workers=1)
    assert result.objective_unit == unit
    assert ("EUR" in re.search("Expected .*", repr(result))[0]) == ("EUR" in unit)


def test_shifts_overtime_and_hourly_rates_are_in_a_plants_words():
    result = {
        "controls": {"mills.shifts": 3, "bar.order": 4.507},
        "flows": {"bar.order": "rod"},
        "units": {},
        "horizon": None,
        "period_h": 1,
        "processes": {"bar": "supplier"},
        "resources": {"mills": {"count": 2, "overtime_h": 11.6}},
        "metrics": {},
    }
    today = {**result, "controls": {"mills.shifts": 2, "bar.order": 4.507}, "assumed": []}
    assert actions(result, None, 100) == [
        "Run 3 shifts on mills.",
        "Expect overtime in a period: 12 h on mills.",
        "In every 100 hours, buy 451 rod.",
    ]
    changes = actions(result, Baseline({"plans": [result, today]}), 100)
    assert (changes[0], changes[-1]) == (
        "Add 1 shift on mills (run 3 shifts, not 2).",
        "Leave the rest as it is.",
    )


@pytest.mark.parametrize(
    ("reached", "required", "text"),
    [
        (0.9496, 0.95, "94.96%"),
        (0.9504, 0.95, "95.0%"),
        (0.99996, None, "over 99.9%"),
        (0.99996, 0.9999, "99.996%"),
        (1.0, 0.9, "100.0%"),
    ],
)
def test_a_share_is_never_rounded_across_its_target(reached, required, text):
    assert share(reached, required) == text


@pytest.mark.slow
def test_the_valve_plants_decision_fits_a_screen_a_phone_and_a_sheet_of_paper(in_browser):
    run = soda_core.optimize(
        Path(__file__).parents[2] / "benchmarks/shop_models/valves.yaml", seed=1, workers=1
    )
    soda_core.write_report(run, against=[run.controls | {"HMC.count": 4}])
    bottom = "part => document.querySelector(part).getBoundingClientRect().bottom"
    tab, events = in_browser("report.html")
    assert events == []
    assert tab.evaluate(bottom, "header") <= 800
    assert tab.evaluate(bottom, "body") <= 6000
    assert "PR-20_op20" not in tab.inner_text("body")
    assert in_browser("report.html", 375)[0].evaluate(bottom, ".panels") <= 800
    tab.pdf(path="paper.pdf", format="A4")
    first, *others = (" ".join(page.extract_text().split()) for page in PdfReader("paper.pdf").pages)
    assert "Add 1 to HMC (from 4 to 5)" in first and "HMC is full today" in first
    assert "PR-20_op20" in " ".join(others)
