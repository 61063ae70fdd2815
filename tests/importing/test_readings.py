"""Sheets that a careless reader gets wrong. Every expected value is worked out by hand."""

from pathlib import Path

import openpyxl
import pytest
from pytest import approx
from scipy.stats import norm

import soda_core
from importing.sheets import flags_in

ROUTING = "Part,Op,Work centre,Run (min) / a,10,m,2"


def test_hours_per_shift_are_no_count(imported):
    shop = imported(r=ROUTING, c="Work centre,Machines,Hours per shift / m,1,8")
    assert shop.model["resources"] == {"m": {"count": 1}}


@pytest.mark.parametrize(
    ("bom", "cost"),
    [
        ("Parent,Component,Qty per,Price (EUR/kg) / a,x,40 g,6 / a,y,0.002 kg,50", 0.34),
        ("Parent,Component,Qty (g),Price per t / a,x,40,6000", 0.24),
        ("Parent,Component,Qty,UoM,Price,Price UoM / a,x,250,MM,8,M / a,y,2,EA,3,EA", 8),
        ("Parent,Component,Qty,UoM,Price,Per / a,x,4,pcs,30,C / a,y,2,pcs,50,M", 1.3),
        ("Parent,Component,Qty,Unit,Price / a,x,2,lb,3 / a,y,1,BOX,5", 11),
        ("Parent,Component,Qty,Price / a,x,8 oz,4/lb / a,y,18 in,2/ft / a,z,500 ml,6 per litre", 8),
        ("Parent,Component,Qty (cm2),Price (EUR/m²) / a,x,500,20", 1),
        ("Parent,Component,Qty per 100,Price per 1000 / a,x,250,40", 0.1),
        ("Parent,Component,Qty,Price (EUR/100 kg) / a,x,2 kg,300", 6),
        ("Parent,Component,Qty,Price / a,x,6 pcs,24/dozen", 12),
        ("Parent,Component,Qty,Price (EUR/kg),Xyz / a,x,40,6,g", 0.24),
        ("Parent,Component,Qty,Rate / a,x,2,9", 18),
        ("Parent,Base quantity,Base unit,Component,Qty,Unit,Price / a,1,dozen,x,24,pcs,1", 2),
        ("Parent,Component,Qty,Unit,Price / a,x,8,fl oz,3 / a,y,1,box of 10,2", 26),
        ("Parent,Component,Qty,Price,Type / a,x,2,3,Input / a,y,1,,Output", 6),
        ("Parent,Component,Qty,Price,BOM No / a,x,2,3,501", 6),
    ],
)
def test_a_quantity_and_its_price_are_brought_to_one_unit(imported, bom, cost):
    assert imported(r=ROUTING, b=bom).costs == {"a": approx(cost)}


def test_a_part_is_counted_in_the_unit_of_the_list_of_parts(imported):
    shop = imported(
        r="Part,Op,Work centre,Run (min/kg) / dough,10,m,3",
        b="Parent,Base qty,Base unit,Component,Qty,Unit / a,1,pcs,dough,80,g / dough,500,g,flour,0.3,kg",
        p="Part,UoM,Price / dough,kg, / flour,t,800",
    )
    assert shop.uses == {"dough_op10": {"flour": approx(0.0006)}, "a_op10": {"dough": 0.08}}
    assert (shop.costs["a"], shop.minutes["dough_op10"]) == (approx(0.0384), 3)


@pytest.mark.parametrize(
    ("columns", "cells", "setup", "run"),
    [
        ("Run,Unit", "4,Hrs/M", 0, 0.24),
        ("Run,Unit", "0.5,Hrs/C", 0, 0.3),
        ("Run (Hrs/M)", "4", 0, 0.24),
        ("Run (hours per thousand)", "4", 0, 0.24),
        ("Run,Unit", "120,pcs/h", 0, 0.5),
        ("Rate (pcs/min)", "50", 0, 0.02),
        ("Est Set Hours,Prod Std,Std Format", "1,120,PH", 60, 0.5),
        ("Run (min),Basis,Batch size", "300,per_batch,100", 0, 3),
        ("Run (min),Xyz,Batch size", "300,per_batch,100", 0, 3),
        ("Run (h),Per", "2,100", 0, 1.2),
        ("Cycle (s),Cavities", "48,4", 0, 0.2),
        (
            "Run Time Unit of Meas. Code,Setup Time,Run Time,Setup Time Unit of Meas. Code",
            "MINUTES,1,8,HOURS",
            60,
            8,
        ),
        ("Setup,Run,Time unit", "1,0.25,h", 60, 15),
        ("Duration,Duration Per Unit", "0,15", 0, 15),
    ],
)
def test_a_time_is_for_what_its_unit_says(imported, columns, cells, setup, run):
    shop = imported(r=f"Part,Op,Work centre,{columns} / a,10,m,{cells}")
    assert (shop.setups["a_op10"], shop.minutes["a_op10"]) == (approx(setup), approx(run))


@pytest.mark.parametrize(
    ("header", "flags", "cost"),
    [
        ("Cost per week (EUR)", "--period-h 520", 9100),
        ("Cost per week (EUR)", "--period-h 520 --week-h 80", 4550),
        ("Cost (EUR/month)", "", 175),
        ("Annual cost", "--period-h 480", 175),
    ],
)
def test_a_cost_is_scaled_to_the_period(imported, header, flags, cost):
    assert (
        imported(flags, r=ROUTING, c=f"Work centre,Count,{header} / m,2,700").model["resources"]["m"]["cost"]
        == cost
    )


@pytest.mark.parametrize(
    ("flags", "demands", "amount"),
    [
        ("--period-h 520", "Part,Weekly demand / a,10", 130),
        ("--period-h 80", "Part,Weekly demand / a,10", 10),
        ("--period-h 160 --week-h 40", "Part,Weekly demand / a,10", 40),
        ("", "Part,Annual demand / a,4800", 100),
        ("", "Part,Demand,Period / a,400,month", 100),
        ("", "Order,Customer,Product,Qty / 1,X,a,100 / 2,Y,a,200", 300),
    ],
)
def test_a_demand_is_scaled_to_the_period(imported, flags, demands, amount):
    assert imported(flags, r=ROUTING, d=demands).model["demand"] == {"a": amount}


def test_four_weeks_hours_may_be_one_weeks(imported):
    assert "--week-h 160" in imported("--period-h 160", r=ROUTING, d="Part,Weekly demand / a,10")


def test_a_cells_format_may_give_its_unit(cli):
    book = openpyxl.Workbook()
    for row in (
        ["Parent", "Child", "Qty", "EUR/kg"],
        ["a", "x", 40, 6],
        [],
        ["Part", "Machine", "Run"],
        ["a", "m", 30],
    ):
        book.active.append(row)
    book.active["C2"].number_format, book.active["C5"].number_format = '0 "g"', '0" s"'
    book.save("shop.xlsx")
    [product] = cli("import", "shop.xlsx", "--json").json["products"]
    assert (product["material_cost"], product["hours"]) == approx((0.24, 1 / 120))


def test_a_slow_resource_takes_longer(imported):
    assert imported(r=ROUTING, c="Work centre,Count,Efficiency / m,1,80").minutes == {"a_op10": 2.5}


@pytest.mark.parametrize(
    ("bom", "uses"),
    [
        ("Parent,Base quantity,Component,Qty / a,500,x,30 / ,,y,5", {"a_op10": {"x": 0.06, "y": 0.01}}),
        ("Parent,Base quantity,Component,Qty / a,500,, / ,,x,30", {"a_op10": {"x": 0.06}}),
        ("Level,Component,Qty / 0,a,10 / 1,x,40 / 1,y,10", {"a_op10": {"x": 4, "y": 1}}),
        ("Level,Component,Qty / 0,a,10 / 1,x,40 / 2,y,80", {"a_op10": {"x": 4}, "x_op10": {"y": 2}}),
        ("Level,Component,Qty per / 0,a,10 / 1,x,40", {"a_op10": {"x": 40}}),
        ("Level,Component,Total qty / 0,a,1 / 1,x,4 / 2,y,2", {"a_op10": {"x": 4}, "x_op10": {"y": 0.5}}),
        ("Pos,Part,Qty / 1,a,1 / 1.1,x,4 / 1.1.1,y,2", {"a_op10": {"x": 4}, "x_op10": {"y": 2}}),
        ("Level,Part,Qty / 1,x,4 / 2,y,2 / 1,z,1", {"a_op10": {"x": 4, "z": 1}, "x_op10": {"y": 2}}),
        ("Parent,Item,Part,Qty / a,0010,x,4", {"a_op10": {"x": 4}}),
        ("Parent,Component,Qty,Kind / a,kit,2,Phantom / kit,x,3,", {"a_op10": {"x": 6}}),
        ("Pos,Parent,Component,Qty / 1,a,x,4 / 1,x,y,1 / 2,a,x,4", {"a_op10": {"x": 8}, "x_op10": {"y": 1}}),
    ],
)
def test_quantities_are_for_one_of_the_parent(imported, bom, uses):
    assert imported(r=ROUTING, b=bom).uses == uses


def test_one_component_at_two_operations_counts_twice(imported):
    shop = imported(r=f"{ROUTING} / a,20,m,1", b="Op,Parent,Component,Qty / 10,a,x,4 / 10,x,y,1 / 20,a,x,4")
    assert (shop.uses["a_op10"], shop.uses["a_op20"]) == ({"x": 4}, {"a_after10": 1, "x": 4})


def test_a_list_of_routed_parts_needs_no_bill(imported):
    assert imported(r=ROUTING, d="Product,Units / a,300").model["demand"] == {"a": 300}


def test_one_table_may_hold_the_bill_and_the_routing(imported):
    shop = imported(t="Part,Op,Machine,Run (min),Component,Qty / a,10,m,2,x,3 / a,10,m,2,y,1 / a,20,n,5,,")
    assert shop.uses == {"a_op10": {"x": 3, "y": 1}, "a_op20": {"a_after10": 1}}
    assert shop.minutes == {"a_op10": 2, "a_op20": 5}


LAMP = "Parent,{},Component,Qty,Price / a,1,x,1,8 / a,1,z,1,5 / a,2,y,1,11 / a,2,z,1,5"


@pytest.mark.parametrize(
    ("tables", "named", "costs"),
    [
        ({"b": LAMP.format("BOM version")}, "'BOM version'", [13, 16, 29]),
        ({"b": LAMP.format("Wariant")}, "'Wariant'", [13, 16, 29]),
        ({"b": "Product,Yield,Ingredient,Qty,Price / a,24,x,12,3"}, "'Yield'", [1.5, 150]),
        ({"b": "Product,Batch size,Ingredient,Qty,Price / a,200,x,10,3"}, "'Batch size'", [0.15, 30]),
        ({"b": "Quantities for 200 pieces / Parent,Component,Qty,Price / a,x,10,3"}, "'Qty'", [0.15, 30]),
        ({"b": "Parent,Component,Qty,Pack size,Price / a,x,4,100,12"}, "'Pack size'", [0.48, 48]),
        ({"b": "Parent,Component,Qty,Length (mm),Price (EUR/m) / a,x,2,350,4"}, "'Length (mm)'", [2.8, 8]),
        ({"b": "Material,Plant,Component,Qty,Price / a,10,x,1,3 / a,20,x,1,3"}, "'Plant'", [3, 6]),
        ({"b": "Stufe,Teil,Menge,Preis / 0,a,1, / .1,x,4, / ..2,y,8,1"}, "'Menge'", [8, 32]),
        ({"b": "Parent,Component,Qty,Price / a,x,40 g,6"}, "no unit", [0.24, 240]),
        ({"b": "Level,Part,Qty,Price / 0,a,10, / 1,x,4,5"}, "'Qty'", [2, 20]),
        ({"b": "Level,Part,Qty,Price / 0,a,10, / 1,x,40, / 2,y,2,1"}, "'Qty'", [0.2, 80, 8]),
        ({"b": "Parent,Menge,Component,Qty,Price / a,4,x,12,1", "d": "Part,Menge / a,7"}, "'Menge'", [3]),
    ],
)
def test_two_readings_are_refused_and_each_flag_gives_its_own(imported, tables, named, costs):
    error = imported(r=ROUTING, **tables)
    assert "b.csv" in error and named in error
    assert [imported(flag, r=ROUTING, **tables).costs["a"] for flag in flags_in(error)] == approx(costs)


@pytest.mark.parametrize(
    ("routing", "minutes"),
    [
        ("Part,Op,Machine,Time,Time per piece / a,10,m,30,2", [(30, 2)]),
        ("Part,Op,Machine,Setup,Run,Unit / a,10,m,1,0.5,h", [(60, 30), (1, 30)]),
        ("Part,Op,Machine,Cycle (min),Run (min) / a,10,m,3,2", [(0, 3), (0, 2)]),
    ],
)
def test_a_hint_about_a_time_loses_none(imported, routing, minutes):
    shops = [imported(flag, r=routing) for flag in flags_in(imported(r=routing))]
    assert [(shop.setups["a_op10"], shop.minutes["a_op10"]) for shop in shops] == minutes


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"b": "Parent,Component,Qty per pallet / a,x,40"}, "'Qty per pallet' is not understood"),
        ({"b": "Parent,Component,Qty (gross) / a,x,40"}, "'Qty (gross)' is not understood"),
        ({"b": "Parent,Component,Qty,Base amount / a,x,40,10"}, "may scale other figures"),
        (
            {"b": "Parent,Component,Qty,Alt. item group / a,x,1,G / a,y,1,G / a,z,1,"},
            "may say which rows apply",
        ),
        (
            {"b": "Parent,Component,Qty,Valid to / a,x,1,2019-12-31 / a,y,1,9999-12-31"},
            "may say which rows apply",
        ),
        ({"b": "Parent,Component,Qty,Status / a,x,1,Obsolete / a,y,1,Released"}, "may say which rows apply"),
        (
            {"r": "Part,Route,Op,Machine,Run (min) / a,usual,10,m,2 / a,spare,20,n,3"},
            "may say which rows apply",
        ),
        ({"r": "Part,Op,Machine,Run (min),Qty / a,10,m,50,100"}, "may scale other figures"),
        ({"c": "Work centre,Available / m,38"}, "machines or hours"),
        ({"b": "Parent,Component,Qty,Active / a,x,1,yes / a,y,1,no"}, "may say which rows apply"),
        ({"b": "Parent,Component,Qty,Price (per pallet) / a,x,1,90"}, "may be the price"),
        (
            {"b": "Parent,Component,Qty,Price (EUR/kg) / a,x,2 pcs,6"},
            "'x' is in piece here, and in kg elsewhere",
        ),
        ({"b": "Parent,Component,Qty,Price (EUR/M) / a,x,2,6"}, "a thousand or for a metre"),
        ({"b": "Parent,Component,Qty / a,x,15%"}, "does not suit a quantity"),
        ({"b": "Parent,Component,Qty / a,x,-1 / a,y,-2"}, "only by-products"),
        ({"b": "Parent,Component,Qty / q,x,1", "d": "Part,Demand / a,5"}, "made from nothing"),
        (
            {"b": "Parent,Component,Qty / a,x,1", "p": "Part,Price / X1,5"},
            "the whole list of parts is left out",
        ),
        ({"r": "Part,Op,Machine,Run,Unit / a,10,m,2,XQ"}, "r.csv:2"),
        ({"r": "Part,Op,Machine,Run (min),Scrap (pcs) / a,10,m,2,3"}, "may be the scrap"),
        ({"r": "Part,Op,Machine,Run (h per pallet) / a,10,m,2"}, "no column of run times"),
        ({"r": "Part,Op,Machine,Run,Setup / ,,,min per pallet,h / a,10,m,2,1"}, "is no unit of 'Run'"),
        ({"r": "Part,Rate / a,20"}, "a speed or a price"),
        ({"c": "Work centre,Count,Cost per 2 weeks / m,1,5"}, "c.csv"),
    ],
)
def test_what_is_not_understood_and_would_matter_is_an_error(imported, tables, words):
    assert words in imported(**{"r": ROUTING} | tables)


def test_what_would_not_matter_is_a_warning(imported):
    bom = "Parent,Component,Qty,Rev,Weight (kg),Total cost,Valid from,Size,Version note / a,x,2,B,0.4,9,2026-01-01,M,"
    routing = "Part,Op,Machine,Run (min),Queue time,Queue time unit,UoM / a,10,m,2,4,HOURS,PC"
    shop = imported(r=routing, b=f"{bom} / a,y,1,C,0.1,3,2025-06-01,L,")
    assert (shop.uses, shop.minutes) == ({"a_op10": {"x": 2, "y": 1}}, {"a_op10": 2})
    assert "'Total cost'" in shop.warnings and "'Queue time'" in shop.warnings


def test_a_list_with_no_top_row_is_asked_about_where_two_products_fit(imported):
    tables = {
        "r": f"{ROUTING} / c,10,m,1",
        "one": "Level,Part,Qty / .1,x,2",
        "two": "Level,Part,Qty / .1,y,3",
    }
    assert flags_in(imported(**tables)) == ['--top "one.csv=a"', '--top "one.csv=c"']
    assert imported("--top one.csv=c", **tables).uses == {"c_op10": {"x": 2}, "a_op10": {"y": 3}}


def optimised(shop):
    Path("shop.yaml").write_text(shop.reply["text"], encoding="utf-8")
    result = soda_core.optimize("shop.yaml", seed=1, workers=1)
    assert result.status == "certified"
    return result.objective.mean


TWO_WAYS = "Part,{},Op,Machine,Run (min),Cost / a,1,10,m,2,1 / a,1,20,n,2,5 / a,2,20,old,3,2"
BAR = "Parent,Component,Qty,Price / a,x,1,10"


@pytest.mark.parametrize(
    ("tables", "cost"),
    [
        ({"b": LAMP.format("Alternative BOM")}, 13),
        ({"b": BAR, "r": TWO_WAYS.format("Alternative routing")}, 12),
        ({"b": BAR, "r": TWO_WAYS.format("Alternative operation")}, 13),
        ({"b": BAR, "p": "Part,Supplier,Price,Supplier capacity / x,near,9, / x,far,6,40"}, 7.8),
        ({"b": "Parent,Component,Qty / a,x,1", "p": "Part,Price,Supplier 2,Price 2 / x,9,far,6"}, 6),
        ({"b": "Parent,Component,Qty,Supplier,Price,Supplier 2,Price 2 / a,x,1,near,9,far,6"}, 6),
        ({"b": "Parent,Component,Qty,Price,Alt / a,z,1,3, / a,x,1,5,1 / a,y,1,4,2"}, 7),
        ({"b": BAR, "p": "Part,Make/Buy,Price / a,both,7"}, 7),
        ({"b": f"{BAR} / a,offcut,0.2-,1"}, 10),
        ({"b": f"{BAR} / a,z,-0.2, / c,z,0.5,4"}, 11.2),
    ],
)
def test_the_optimiser_chooses_among_alternatives(imported, tables, cost):
    assert optimised(imported(**{"r": ROUTING} | tables)) == approx(100 * cost, rel=0.003)


def test_an_alternative_with_only_some_operations_has_two_readings(imported):
    error = imported(r=TWO_WAYS.format("Alt"), b=BAR)
    assert flags_in(error) == ['--column "Alt=alternative routing"', '--column "Alt=alternative operation"']


def test_a_by_product_is_made_too_and_may_be_demanded(imported):
    shop = imported("--demand offcut=30", r=ROUTING, b=f"{BAR} / a,offcut,0.2-,1")
    assert shop.makes == {"a_op10": {"a": 1, "offcut": 0.2}}
    assert optimised(shop) == approx(1500, rel=0.003)


def test_a_demand_may_be_a_draw(imported):
    shop = imported('--demand "a=normal(500, sd=50)"', r=ROUTING, b=BAR)
    assert optimised(shop) == approx(10 * norm.ppf(0.95, 500, 50), rel=0.003)
    assert "--demand: unknown" in imported('--demand "a=nromal(5, 1)"', r=ROUTING)


def test_what_was_understood_is_shown(cli, write):
    routing = write(
        "Part,Op,Machine,Setup (min),Run (min),Scrap %,Lot\na,10,m,60,3,20,20\nx,10,m,,6,,", "r.csv"
    )
    files = (
        routing,
        write("Parent,Component,Qty,Price\na,x,2,\nx,y,0.5,8", "b.csv"),
        write("Machine,Count\nm,1", "m.csv"),
    )
    flags = "import", *files, "--demand", "a=160", "--period-h", 40
    reply = cli(*flags, "--json").json
    assert reply["products"] == [
        {"part": "a", "demand": 160, "unit": None, "material_cost": 10, "hours": approx(0.375)}
    ]
    assert reply["loads"] == [{"resource": "m", "count": 1, "load_h": 60, "hours": 40, "utilisation": 1.5}]
    outcome = cli(*flags, "-o", "shop.yaml")
    assert "150%" in outcome.out and "more load than hours" in outcome.err


def test_choices_are_saved_and_used_again(imported, write):
    routing = 'Pièce,"Temps: usine",Note / a,2,1'
    flags = '--column Pièce=part --column "r.csv:Temps: usine=run (h)" --column Note=ignore'
    assert imported(f"{flags} --save-columns mine.yaml", r=routing).minutes == {"a_op10": 120}
    shop = imported("--columns mine.yaml --save-columns mine.yaml", r='Pièce,"Temps: usine" / a,3')
    assert shop.minutes == {"a_op10": 180} and "'Note' is not used" in shop.warnings
    assert "is no file of choices" in imported("--save-columns r.csv", r=ROUTING)
    assert "bad.yaml:2: unknown meaning" in imported(
        f"--columns {write('A: run' + chr(10) + 'B: rnu', 'bad.yaml')}", r=ROUTING
    )
