"""`plan`, against a textbook's MRP record and a plant in separate code."""

import random
from pathlib import Path

import pytest

import soda_core
import soda_core as soda
from planner import PUMPS, VALVES, play
from planner_world import mrp_record, read_book, write_book


def any_book(seed):
    """Three levels with shared parts, and stock that may or may not last."""
    draw, levels = random.Random(seed), (["A", "B"], ["C", "D"], ["E", "F", "G"])
    parts = [
        {
            "Part no.": name,
            "Price (EUR)": draw.randint(1, 30) if name in levels[2] else None,
            "Lead time (weeks)": draw.randint(0, 3),
            "MOQ": draw.choice([None, None, 120]),
            "Multiple": draw.choice([None, 25, 60]),
            "On hand": draw.choice([0, 90, 250, 700]),
        }
        for level in levels
        for name in level
    ]
    pairs = {
        *zip("ABCDD", "CDEFG", strict=True),
        *((draw.choice("AB"), draw.choice("CDEFG")) for _ in range(3)),
    }
    return {
        "Parts": parts,
        "BOM": [
            {"Parent": parent, "Component": child, "Qty per": draw.randint(1, 3)}
            for parent, child in sorted(pairs)
        ],
        "Open orders": [
            {"Part no.": draw.choice("ACDEFG"), "Open qty": 80, "Due week": draw.randint(1, 6)}
            for _ in range(4)
        ],
        "Forecast": [
            {"Part no.": name} | {week: draw.choice([0, 20, 45, 70]) for week in range(1, 21)}
            for name in "AB"
        ],
    }


def by_week(plan):
    return {(order.item, order.period): order.quantity for order in plan.releases}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 16))])
def test_with_no_noise_the_releases_are_a_textbook_mrp_record(seed):
    book = any_book(seed)
    plan = soda.plan(write_book("book.xlsx", book), periods=16, forecast_error=0, seed=seed)
    assert plan.status == "certified"
    assert by_week(plan) == mrp_record(book, 16)
    leads = {row["Part no."]: row["Lead time (weeks)"] for row in book["Parts"]}
    assert all(order.due_period - order.period == leads[order.item] for order in plan.releases)


@pytest.mark.slow
def test_the_valve_plant_with_no_noise_and_ample_machines_is_a_textbook_mrp_record():
    book = read_book(VALVES)
    book["Routing"] = [row | {"Scrap (%)": 0} for row in book["Routing"]]
    book["Work centres"] = [
        {"Work centre": row["Work centre"], "Machines": 99} for row in book["Work centres"]
    ]
    assert by_week(soda.plan(write_book("book.xlsx", book), forecast_error=0, seed=1)) == mrp_record(book, 26)


def test_service_counts_from_the_first_week_that_an_order_can_reach(sheets):
    files = sheets(
        parts="Part,Price,Lead time (weeks),On hand / table,,1,0 / top,40,2,0",
        open_orders="Part,Qty,Due week / top,20,5",
    )
    plan = soda.plan(files, periods=8, seed=1)
    assert (plan.status, plan.service["table"]["from_period"]) == ("certified", 1 + 2 + 1)
    assert plan.service["table"]["lower_bound"] >= 0.98
    shortages = [(it["period"], it["quantity"]) for it in plan.problems if it["kind"] == "shortage"]
    assert shortages == [(1, 30), (2, 30), (3, 35)]
    assert "Bring forward the 20 that are due in week 5" in next(
        it["text"] for it in plan.problems if it["item"] == "top"
    )
    assert [(it["item"], it["can_start"], it["waits_for"]) for it in plan.release_now][1] == (
        "table",
        0,
        ["top"],
    )


def test_a_fill_rate_that_no_week_can_reach_is_not_certified(cli, sheets):
    files = sheets(parts="Part,Price,Lead time (weeks),On hand / table,,1,0 / top,40,9,0")
    outcome = cli("plan", *files, "--periods", 4, "--seed", 1, "--json", "-o", "plan.xlsx")
    assert (outcome.status, outcome.json["status"]) == (3, "uncertified")
    assert not outcome.json["service"]["table"]["certified"]
    assert cli("show").out.startswith("Not certified")
    assert "the fill rate of 'table' is not certified" in cli("show", "--json").json["warnings"][0]
    cli("report", "--output", "plan.html")
    assert "none is recommended" in Path("plan.html").read_text("utf-8")
    assert "top" in {order["item"] for order in outcome.json["releases"]}
    shown = cli("show", "--json").json
    assert (shown["status"], shown["missed"]) == ("uncertified", ["table fill rate"])
    assert not shown["certificate"]["passed"]
    assert "uncertified" in cli("runs").out
    assert cli("audit").status == 0


def test_one_product_out_of_reach_leaves_the_others_certified(cli, sheets):
    files = sheets(
        parts="Part,Price,Lead time (weeks),On hand / table,,1,0 / top,40,9,0 / stool,,1,200 / seat,9,1,200",
        bom="Parent,Component,Qty per / table,top,1 / stool,seat,1",
        forecast="Part,1,2,3,4 / table,30,30,35,35 / stool,20,20,20,20",
    )
    plan = cli("plan", *files, "--periods", 4, "--seed", 1, "--json").json
    assert (plan["status"], plan["missed"]) == ("uncertified", ["table fill rate"])
    assert {item: it["certified"] for item, it in plan["service"].items()} == {"table": False, "stool": True}
    for command in (["explain"], ["show", "--full"], ["export", "--output", "plan.xlsx"], ["audit"]):
        assert cli(*command).status == 0


def test_a_model_imported_without_a_fill_rate_is_certified_only_once_the_user_gives_that_up(cli, sheets):
    files = sheets(parts="Part,Price,Lead time (weeks),On hand / table,,1,0 / top,40,9,0")
    cli("import", *files, "--periods", 4, "--output", "model.yaml")
    outcome = cli("optimize", "model.yaml", "--seed", 1)
    assert outcome.status == 3 and "table fill rate" in outcome.out
    updates = []
    soda_core.optimize("model.yaml", seed=1, progress=updates.append)
    assert {update.certified_cost for update in updates} == {None}
    text = Path("model.yaml").read_text("utf-8")
    Path("model.yaml").write_text(text.replace("out_of_reach: [table]", ""), "utf-8")
    assert cli("optimize", "model.yaml", "--seed", 1).status == 0


def test_what_a_closure_will_need_is_made_before_it(sheets):
    files = sheets(
        parts="Part,Price,Lead time (weeks),On hand / table,,1,30 / top,40,0,0",
        forecast="Part,1,2,3,4,5,6 / table,30,30,30,30,30,30",
        routing="Part,Work centre,Run (min) / table,bench,6",
        centres="Work centre,Count,Weeks closed / bench,1,3-4",
    )
    plan = soda.plan(files, periods=6, forecast_error=0, seed=1)
    assert plan["parts"]["table"]["releases"] == [30, 90, 0, 0, 30, 30]


def test_from_keeps_the_flags_and_the_settings_until_a_change_pays(sheets):
    def weekly(amount):
        return sheets(
            parts=f"Part,Price,Lead time (weeks),On hand / table,,1,{2 * amount} / top,40,1,{2 * amount}",
            forecast=f"Part,1,2 / table,{amount},{amount}",
        )

    first = soda.plan(weekly(400), periods=8, fill_rate="95%", forecast_error=0.3, seed=1)
    same = soda.plan(weekly(400), from_run=first, seed=2)
    assert (same.periods, same.service["table"]["required"], same.changes) == (8, 0.95, [])
    halved = soda.plan(weekly(200), "plan.xlsx", from_run=same.run, seed=3)
    assert halved.status == "certified"
    assert halved.controls["table.safety_stock"] == pytest.approx(
        first.controls["table.safety_stock"] / 2, rel=0.2
    )
    assert {row["Change"] for row in read_book("plan.xlsx")["Changes"]} == {"Setting", "Release"}
    assert soda.audit(halved).passed


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_valve_plant_is_certified_with_no_shift_to_spare(seed):
    """On a mean week the load is 0.35, 1.7, 2.1, 1.03, 0.99, 0.5, 0.9 and 1.5 shifts, and overtime adds 20%."""
    plan = soda.plan(VALVES, "plan.xlsx", fill_rate=0.98, seed=seed)
    assert plan.status == "certified"
    assert [group.shifts for group in plan.resources.values()] == [1, 2, 2, 1, 1, 1, 1, 2]


@pytest.mark.slow
def test_half_a_year_of_doing_what_the_plans_say(tmp_path):
    """A half-year's fill rate over all three products has an sd of about one point."""
    plant, plans = play(read_book(PUMPS), 0, tmp_path)
    assert [plan.status for plan in plans] == ["certified"] * 26
    assert [plan.weeks[0]["week"] for plan in plans] == list(range(1, 27))
    assert sum(plant.served.values()) / sum(plant.asked.values()) > 0.95
    values = {row["Part no."]: row["Price (EUR)"] or 0 for row in plant.book["Parts"]}
    assert sum(plant.stock[name] * values[name] for name in values) < 1.5 * sum(
        row["On hand"] * values[row["Part no."]] for row in plant.book["Parts"]
    )


PEAK = {
    "parts": "Part,Price,Lead time (weeks),On hand / table,,1,0 / top,40,0,0",
    "routing": "Part,Work centre,Run (min) / table,bench,48",
    "centres": "Work centre,Count / bench,1",
}


def test_a_peak_is_built_ahead_with_no_needless_stock(sheets):
    """The bench makes 50 a week, and week 5 needs 200. All four weeks before it must be full, or nearly."""
    plan = soda.plan(
        sheets(**PEAK, forecast="Part,1,2,3,4,5,6 / table,0,0,0,0,200,0"), periods=6, forecast_error=0, seed=1
    )
    assert (plan.status, plan.service["table"]["from_period"]) == ("certified", 1)
    assert sum(plan.load["bench"]["hours"][:4]) >= 0.98 * 160
    assert plan.controls["top.safety_stock"] <= 5


def test_an_overloaded_work_centre_gets_a_plan_that_names_it(sheets):
    plan = soda.plan(sheets(**PEAK, forecast="Part,1,2 / table,80,80"), periods=6, forecast_error=0, seed=1)
    assert plan.status == "uncertified"
    assert plan.load["bench"]["hours"] == [40] * 6
    assert [it["item"] for it in plan.problems if it["kind"] == "overload"] == ["bench"]


def test_an_order_that_was_not_started_is_listed_and_needs_its_parts(sheets):
    files = sheets(open_orders="Part,Qty,Due week,Status / table,60,5,not started")
    plan = soda.plan(files, periods=4, forecast_error=0, seed=1)
    assert ("waiting order", "table", 60) in [
        (it["kind"], it["item"], it["quantity"]) for it in plan.release_now
    ]
    assert plan["parts"]["top"]["need"][0] == 60
