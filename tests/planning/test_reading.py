"""What `import --periods` makes of a planner's tables."""

import datetime as dt
import math

import numpy as np
import pytest
import yaml

from planner import VALVES
from planner_world import write_book
from soda_core.importer.dates import When, read_when

ROUTING = (
    "Part,Op,Work centre,Setup (min),Run (min),Scrap (%),Lot size,Outside (days) / table,10,bench,30,6,2,20,"
)
DATED = "Part,2027-03-01,2027-03-08,2027-03-15,2027-03-22 / table,30,30,35,35"


def forecast_of(model):
    return model["parameters"]["forecast_table"]["values"]


def assumed(model):
    return " ".join(model["assumed"])


@pytest.mark.parametrize(
    ("text", "when"),
    [
        *((text, When("week", None, 9)) for text in ("9", "W9", "Wk 09", "KW 9", "Week 9", "9.0")),
        *((text, When("week", dt.date(2027, 3, 1))) for text in ("2027-W09", "KW 9/2027", "202709", "27W09")),
        *(
            (text, When("month", dt.date(2027, 3, 1)))
            for text in ("Mar 2027", "Mar-27", "März 2027", "2027 March")
        ),
        *(
            (text, When("day", dt.date(2027, 3, 15)))
            for text in (
                "2027-03-15 00:00:00",
                "15.03.2027",
                "3/15/27",
                "15/3/2027",
                "15-Mar-27",
                "March 15th, 2027",
                "46461",
            )
        ),
        *((text, None) for text in ("Total", "P-100", "31.02.2027", "Marketing", "")),
    ],
)
def test_a_week_a_month_or_a_date_as_it_is_written(text, when):
    assert read_when(text, False, None) == when


@pytest.mark.parametrize(
    "forecast",
    [
        "Item,W1,W2,W3,W4,Total / table,30,30,35,35,130",
        "Week,table / 1,30 / 2,30 / 3,35 / 4,35",
        "Part,Week,Qty / table,2,30 / table,1,30 / table,4,35 / table,3,35",
        "Part,Week,Forecast / table,1,30 / ,2,30 / ,3,35 / ,4,35",
        "Artikel;KW 51;KW 52;KW 1;KW 2 / table;30;30;35,0;35",
        "Part,Date,Qty / table,2027-03-01,10 / table,2027-03-05,20 / table,2027-03-10,30"
        " / table,2027-03-15,35 / table,2027-03-22,35",
        "Part,2/28/2027,3/7/2027,3/14/2027,3/21/2027 / table,30,30,35,35",
        "Part,Week,Qty / table,1,35 / table,2,35 / table,51,30 / table,52,30",
        "Part,Customer,1,2,3,4 / table,North,10,10,10,10 / table,South,20,20,25,25",
        DATED,
    ],
)
def test_a_forecast_in_any_form(model_of, forecast):
    assert forecast_of(model_of(forecast=forecast)) == [30, 30, 35, 35]


def test_a_month_is_spread_over_its_working_days(model_of):
    model = model_of("--start 2027-03-22", forecast="Part,Mar 2027,Apr 2027 / table,230,440")
    assert forecast_of(model) == [50, 3 * 10 + 2 * 20, 100, 100]  # March has 23 working days, and April 22


def test_a_forecast_is_used_past_the_plan_and_goes_on_past_its_end(model_of):
    assert model_of(periods=2)["demand"]["table"]["later"] == [35, 35]
    longer = model_of(periods=6)
    assert forecast_of(longer)[3:] == [35, 35, 35]
    assert "last value goes on" in assumed(longer)


@pytest.mark.parametrize(
    ("forecast", "dues", "due"),
    [
        ("Part,7,8,9,10 / table,30,30,35,35", (6, 7, 9), {"1": 3, "3": 4}),
        ("Part,51,52,1,2 / table,30,30,35,35", (50, 52, 2), {"1": 1, "2": 2, "4": 4}),
        (DATED, ("26.02.2027", "07.03.2027", "15.03.2027"), {"1": 3, "3": 4}),
        ("Part,2,3,4,5 / table,30,30,35,35", (51, 2, 4), {"1": 3, "3": 4}),
        (DATED, (8, 9, 11), {"1": 3, "3": 4}),
    ],
)
def test_open_orders_fall_into_the_forecasts_weeks(model_of, forecast, dues, due):
    rows = " / ".join(f"top,{size},{when}" for size, when in zip((1, 2, 4), dues, strict=True))
    model = model_of(forecast=forecast, open_orders=f"Part,Qty,Due / {rows}")
    assert model["stock"]["top"]["due"] == due
    assert "past due, and taken to arrive in the first week: 1 of 'top', open_orders.csv:2" in assumed(model)


def test_an_orders_status_and_what_has_been_received_count(model_of):
    orders = (
        "Part,Qty,Received,Due week,Status / top,50,20,2,open / top,9,,2,cancelled / table,15,,,not started"
    )
    stock = model_of(purchase_orders=orders)["stock"]
    assert (stock["top"]["due"], stock["table"]["waiting"]) == ({"2": 30}, 15)


def test_customers_orders_are_demand_and_no_supply(model_of):
    model = model_of(orders="Customer,Part,Qty,Due week / North,table,50,2 / South,table,8,0")
    assert model["parameters"]["booked_table"]["values"] == [0, 50, 0, 0]
    assert model["stock"]["table"]["backlog"] == 8
    assert "due" not in model["stock"]["table"]


def test_one_list_may_have_sales_and_purchases_and_rows_that_are_dead(model_of):
    rows = "Sales order,North,table,50,10,2, / Purchase order,,top,7,,2, / Purchase order,,top,100,,2,X"
    model = model_of(
        open_orders=f"Order type,Customer,Part,Qty ordered,Shipped,Promised date,Deleted / {rows}"
    )
    assert (model["parameters"]["booked_table"]["values"][1], model["stock"]["top"]["due"]) == (40, {"2": 7})


def test_stock_and_orders_are_converted_to_the_parts_unit(model_of):
    parts = "Part,Price,Unit,Lead time / table,,pcs,1W / top,40,kg,14D"
    stock = "Part,Qty,Unit,Status / top,2,t, / top,500,kg,Blocked"
    model = model_of(parts=parts, stock=stock, open_orders="Part,Qty,Unit,Due week / table,2,dozen,1")
    assert (model["stock"]["top"]["on_hand"], model["stock"]["table"]["due"]) == (2000, {"1": 24})
    assert model["processes"]["buy_top"]["lead_periods"] == 2


def test_a_budget_is_not_added_to_a_forecast(model_of):
    said = model_of(forecast="Part,Key figure,1,2 / table,Plan A,30,30 / table,Budget,40,40")
    assert "two forecasts for one time, and they differ under 'Key figure'" in said


def test_a_history_by_day_has_only_whole_weeks(model_of):
    days = (dt.date(2026, 1, 7) + dt.timedelta(at) for at in range(70))
    history = " / ".join(["Date,Part,Qty", *(f"{day},table,6" for day in days if day.weekday() < 5)])
    model = model_of(forecast=None, history=history)
    assert (forecast_of(model), model["demand"]["table"]["amount"]) == ([30] * 4, "forecast_table")


def test_orders_that_do_not_say_whose_they_are_get_a_question(model_of):
    orders = "Part,Qty,Due week / table,50,2"
    assert '--column "orders.csv:*=open orders"' in model_of(orders=orders)
    assert model_of('--column "orders.csv:*=open orders"', orders=orders)["stock"]["table"]["due"] == {
        "2": 50
    }


@pytest.mark.parametrize(
    ("header", "leads", "weeks"),
    [
        ("(days)", (5, 11), 3),
        ("(days)", (7, 14), 2),
        ("(working days)", (7, 14), 3),
        ("(calendar days)", (5, 10), 2),
        ("", (1, 2), 2),
    ],
)
def test_lead_times_become_whole_weeks(model_of, header, leads, weeks):
    model = model_of(
        parts=f"Part,Price,Lead time {header},On hand / table,,{leads[0]},70 / top,40,{leads[1]},110"
    )
    assert model["processes"]["buy_top"]["lead_periods"] == weeks


def test_stock_in_a_sheet_of_its_own_adds_up_and_is_no_demand(model_of):
    parts = "Part,Price,Lead time (weeks),MOQ,Multiple,Reorder point / table,,1,,, / top,40,2,100,25,85"
    model = model_of(parts=parts, stock="Part,Location,Qty / top,A,60 / top,B,50 / table,A,70")
    assert [model["stock"]["top"][key] for key in ("on_hand", "min_order", "multiple")] == [110, 100, 25]
    assert list(model["demand"]) == ["table"]
    assert model["today"]["top.safety_stock"] == 85 - 2 * 32.5


def test_a_work_centres_shifts_overtime_and_closures(model_of):
    centres = (
        "Work centre,Machines,Shifts,Max shifts,Hours per shift,Labour (EUR/h),"
        "Overtime (EUR/h),Max overtime (%),Weeks closed"
        ' / bench,2,2,3,7.5,30,45,10,"2, 4-5"'
    )
    model = model_of(routing=ROUTING + " / table,20,,,,,,7", centres=centres)
    assert model["resources"]["bench"] == {
        "count": 2,
        "closed": [2, 4, 5],
        "shifts": {"min": 1, "max": 3},
        "shift_h": 37.5,
        "shift_cost": 30 * 37.5,
        "overtime": {"max_share": 0.1, "cost_per_h": 45},
    }
    assert (model["stock"]["table"]["multiple"], model["processes"]["make_table"]["lead_periods"]) == (20, 2)


def test_alternatives_become_several_makers(model_of):
    parts = "Part,Price,Supplier,Lead time (weeks),Supplier 2,Price 2,Lead time 2 / table,,,1,,, / top,40,A,2,B,44,1"
    routing = "Part,Op,Work centre,Run (min),Alternative work centre / table,10,bench,6,floor"
    processes = model_of(parts=parts, routing=routing)["processes"]
    assert [(it["makes"], it["lead_periods"], it.get("needs")) for it in processes.values()] == [
        *(("top", 2, None), ("top", 1, None)),
        *(("table", 1, ["bench"]), ("table", 1, ["floor"])),
    ]


def test_a_history_gives_its_error_and_a_forecast_with_season_and_trend(model_of):
    def mean(week):
        return 100 * (1 + 0.3 * math.sin(2 * math.pi * week / 52.18)) * 1.002**week

    noise, start = np.random.default_rng(0).normal(1, 0.1, 156), dt.date(2020, 1, 6)
    rows = (f"{start + dt.timedelta(7 * week)},{mean(week) * noise[week]:.0f}" for week in range(156))
    model = model_of(periods=26, forecast=None, history=" / ".join(["Week,table", *rows]))
    assert forecast_of(model) == pytest.approx([mean(week) for week in range(156, 182)], rel=0.05)
    error = float(model["demand"]["table"]["amount"].split(", ")[1].split()[0])
    assert error == pytest.approx(noise.std(), rel=0.08)


def test_a_months_error_is_that_of_its_weeks_together(model_of):
    noise = np.random.default_rng(1).normal(1, 0.1, 60)
    rows = (f"{2020 + at // 12}-{at % 12 + 1:02},{140 * each:.1f}" for at, each in enumerate(noise))
    amount = model_of(history=" / ".join(["Month,table", *rows]))["demand"]["table"]["amount"]
    assert float(amount.split(", ")[1].split()[0]) == pytest.approx(
        noise.std() * math.sqrt(52.18 / 12), rel=0.06
    )


@pytest.mark.parametrize(
    ("change", "status", "said"),
    [
        (
            {"Forecast": [{"Part": "tabel", 1: 5, 2: 5}]},
            2,
            "unknown part 'tabel' (sheet 'Forecast', cell A2)",
        ),
        ({"Forecast": [{"Part": "table", 1: 5, 2: -5}]}, 2, "is negative (sheet 'Forecast', cell C2)"),
        (
            {"Forecast": [{"Part": "table", 1: 5, 2: "soon"}]},
            2,
            "is not a number (sheet 'Forecast', cell C2)",
        ),
        (
            {"Open orders": [{"Part": "topp", "Qty": 5, "Due": 2}]},
            2,
            "unknown part 'topp' (sheet 'Open orders', cell A2)",
        ),
        (
            {"Open orders": [{"Part": "glue", "Qty": 5, "Due": 2}, {"Part": "top", "Qty": 5, "Due": 2}]},
            0,
            "'glue', sheet 'Open orders', cell A2",
        ),
        (
            {"Open orders": [{"Part": "top", "Qty": 5, "Due": "03/04/2027"}]},
            2,
            "two ways (sheet 'Open orders', cell C2)",
        ),
        (
            {"Open orders": [{"Part": "top", "Qty": 5, "Due": None}]},
            2,
            "no week or date (sheet 'Open orders', cell C2)",
        ),
        (
            {"Open orders": [{"Part": "top", "Qty": None, "Due": 2}]},
            0,
            "nothing (sheet 'Open orders', cell B2)",
        ),
        ({"On hand": -5}, 0, "late booking, and there is none ('top', sheet 'Parts', cell D3)"),
        ({"Lead time (weeks)": None}, 0, "one week where none is given ('top', sheet 'Parts', cell C3)"),
    ],
)
def test_a_doubtful_cell_is_named(cli, change, status, said):
    top = {"Part": "top", "Price": 40, "Lead time (weeks)": 2, "On hand": 110}
    book = {
        "Parts": [
            top | {"Part": "table", "Price": None},
            top | {key: it for key, it in change.items() if key in top},
        ],
        "BOM": [{"Parent": "table", "Component": "top", "Qty": 1}],
        "Forecast": [{"Part": "table", 1: 5, 2: 5}],
    }
    path = write_book("book.xlsx", book | {key: it for key, it in change.items() if key not in top})
    outcome = cli("import", path, "--periods", 2)
    assert outcome.status == status
    assert said in outcome.err


def test_stock_under_an_unknown_header_is_not_passed_over(model_of):
    assert "may be the on hand" in model_of(
        parts="Part,Price,Lead time (weeks),Inventory at plant 2 / top,40,2,110"
    )


@pytest.mark.parametrize(
    "flags", ["--fill-rate 1", "--fill-rate 98", "--forecast-error -1", "--start 4.1.27", "--dates ymd"]
)
def test_a_bad_flag_is_named(model_of, flags):
    assert model_of(flags).startswith(f"error: {flags.split()[0]}")


def test_a_steady_import_reads_shifts_and_days_outside_and_takes_the_mean_forecast(cli):
    model = yaml.safe_load(cli("import", VALVES).out)
    assert model["resources"]["HMC"]["overtime"] == {"max_share": 0.2, "cost_per_h": 62}
    assert model["processes"]["SPL-06_op30"]["delay_h"] == 40
    assert model["demand"]["PR-20"] == pytest.approx(879 / 26)


@pytest.mark.parametrize(
    ("trend", "season", "said"), [(0, 0, None), (1, 0, "a trend,"), (0, 25, "about every 12 rows")]
)
def test_fit_warns_of_a_trend_or_a_season(trend, season, said):
    import soda_core as soda

    for seed in range(1 if said else 8):
        rows = np.arange(48)
        values = (
            100
            + trend * rows
            + season * np.sin(2 * np.pi * rows / 12)
            + np.random.default_rng(seed).normal(0, 8, 48)
        )
        warnings = soda.fit(values).warnings
        assert said in warnings[0] if said else warnings == []


def test_a_title_with_a_date_and_an_author_is_no_table(model_of):
    bom = "Date,Drawn by / 2026-12-01,Works office / Rev B,Checked"
    bom += " / Parent,Component,Qty per / table,top,1 / table,leg,4"
    assert model_of(bom=bom)["processes"]["make_table"]["uses"] == {"top": 1, "leg": 4}
