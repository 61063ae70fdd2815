"""Exports in each system's layout. The rows are made up."""

import pytest
from pytest import approx

STOOL = "Part,Op,Work centre,Run (min) / stool,10,bench,5"


def test_odoo_with_a_routing_of_our_own(imported):
    bom = (
        "Product,Quantity,BoM Type,BoM Lines/Component,BoM Lines/Quantity"
        " / stool,4,Manufacture this product,seat,4 / ,,,leg,12"
    )
    assert imported(r=STOOL, b=bom).uses == {"stool_op10": {"seat": 1, "leg": 3}}


def test_odoo_with_operations_a_kit_a_by_product_and_two_bills(imported):
    shop = imported(
        "--demand ST=10",
        b="Product,Quantity,Unit of Measure,BoM Type,BoM Lines/Component,BoM Lines/Quantity,"
        "BoM Lines/Product Unit of Measure,"
        "BoM Lines/Consumed in Operation,Operations/Operation,Operations/Work Center,Operations/Manual Duration,"
        "By-products/By-product,By-products/Quantity"
        " / [ST] Stool,1,Units,Manufacture this product,[W] Wood,800,g,,Cut,Saw,4,[D] Dust,0.1"
        " / ,,,,[K] Fixings,2,Units,Fit,Fit,Bench,6,,"
        " / [ST] Stool,1,Units,Manufacture this product,[S] Shell,1,Units,,Clip,Bench,1,,"
        " / [K] Fixings,1,Units,Kit,[B] Bolt,3,Units,,,,,,",
        p="Internal Reference,Cost,Unit of Measure,Name / W,5,kg,Wood / B,0.5,Units,Bolt / S,9,Units,Shell",
    )
    assert list(shop.uses.values()) == [
        {"[W] Wood": 0.8},
        {"[ST] Stool_alt1_after10": 1, "[B] Bolt": 6},
        {"[S] Shell": 1},
    ]
    assert list(zip(shop.needs.values(), shop.minutes.values(), strict=True)) == [
        ("Saw", 4),
        ("Bench", 6),
        ("Bench", 1),
    ]
    assert shop.makes["[ST]_Stool_alt1_op20"] == {"[ST] Stool": 1, "[D] Dust": 0.1}
    assert shop.costs == {"[ST] Stool": 7}


def test_odoo_with_field_names_and_a_list_of_operations(imported):
    shop = imported(
        b="id,product_tmpl_id,product_qty,type,bom_line_ids/product_id,bom_line_ids/product_qty"
        " / b1,stool,1,normal,leg,3",
        o="Sequence,Operation,Bill of Material,Work Center,Duration / 100,Fit,R1: stool,bench,6"
        " / 10,Cut,R1: stool,saw,2",
    )
    assert (shop.needs, shop.uses["stool_op10"]) == ({"stool_op10": "saw", "stool_op20": "bench"}, {"leg": 3})


def test_erpnext_whose_rate_is_a_price(imported):
    bom = (
        "ID,Item,Quantity,Item Code (Items),Qty (Items),Rate (Items) / BOM-1,stool,1,seat,1,9"
        " / ,,,leg,3,2 / ,,,screw,6,0.1"
    )
    assert imported(r=STOOL, b=bom).costs == {"stool": approx(15.6)}


@pytest.mark.parametrize(("mark", "minutes"), [(",", 50), (".", 0.05)])
def test_erpnext_reads_a_bills_quantity_with_the_given_decimal_mark(imported, mark, minutes):
    header = "Item;Quantity;Item Code (Items);Qty (Items);Rate (Items)"
    header += ";Workstation (Operations);Operation Time (Operations)"
    shop = imported(f"--decimal {mark}", b=f"{header} / stool;1,000;leg;3;2;bench;50")
    assert shop.minutes == {"stool_op10": approx(minutes)}


def test_erpnext_with_operations_and_an_inactive_bill(imported):
    shop = imported(
        b="ID,Item,Is Active,Quantity,Item Code (Items),Qty (Items),UOM (Items),Rate (Items),Amount (Items),"
        "Operation (Operations),Workstation (Operations),Operation Time (Operations),Hour Rate (Operations),"
        "Fixed Time (Operations)"
        " / B-1,stool,0,1,plank,1,Nos,1,1,,,,, / B-2,stool,1,10,wood,8,Kg,5,40,Heat,oven,30,0,1"
        " / ,,,,leg,30,Nos,2,60,Fit,bench,50,24,0"
    )
    assert shop.uses["stool_op10"] == {"wood": 0.8, "leg": 3}
    assert (shop.setups, shop.minutes) == (
        {"stool_op10": 30, "stool_op20": 0},
        {"stool_op10": 0, "stool_op20": 5},
    )
    assert shop.processes["stool_op20"]["parameters"]["unit_cost"] == 2


def test_business_central_whose_items_name_their_bill_and_routing(imported):
    shop = imported(
        i="No.,Description,Base Unit of Measure,Unit Cost,Unit Price,Production BOM No.,Routing No."
        " / stool,Stool,PCS,30,99,B1,R1 / leg,Leg,PCS,2,0,, / glue,Glue,KG,20,0,,",
        b="Production BOM No.,Line No.,Type,No.,Quantity per,Unit of Measure Code,Scrap %,Routing Link Code"
        " / B1,10000,Item,leg,3,PCS,10, / B1,20000,Item,glue,50,GR,0,GLUE",
        r="Routing No.,Operation No.,Type,No.,Setup Time,Setup Time Unit of Meas. Code,Run Time,"
        "Run Time Unit of Meas. Code,Wait Time,Wait Time Unit of Meas. Code,Lot Size,Scrap Factor %,Routing Link Code"
        " / R1,10,Work Center,saw,1,HOURS,30,MINUTES,2,DAYS,10,25,"
        " / R1,20,Machine Center,press,0,MINUTES,0.1,HOURS,0,DAYS,0,0,GLUE",
    )
    assert shop.uses == {"stool_op10": {"leg": 3.3}, "stool_op20": {"stool_after10": 1, "glue": 0.05}}
    assert (shop.minutes, shop.setups["stool_op10"]) == ({"stool_op10": 3, "stool_op20": 6}, 60)
    assert shop.processes["stool_op10"]["parameters"]["scrap_rate"] == 0.2


def test_frepple_with_a_routing_and_an_alternate(imported):
    shop = imported(
        o="name,item,location,type,owner,priority,duration,duration_per"
        " / Make,stool,F,routing,,1,, / Fit,,F,time_per,Make,2,0,00:06:00 / Cut,,F,time_per,Make,1,1 01:00:00,120"
        " / Mould,stool,F,time_per,,2,0,60",
        m="operation,item,quantity,type / Cut,wood,-0.8,start / Fit,bolt,-6,start / Fit,stool,1,end"
        " / Mould,resin,-2,start",
        l="operation,resource,quantity / Cut,saw,1 / Fit,bench,1 / Mould,press,1",
        r="name,location,maximum / saw,F,1 / bench,F,3 / press,F,1",
    )
    assert list(shop.uses.values()) == [{"wood": 0.8}, {"stool_altMake_after1": 1, "bolt": 6}, {"resin": 2}]
    assert list(zip(shop.needs.values(), shop.minutes.values(), strict=True)) == [
        ("saw", 2),
        ("bench", 6),
        ("press", 1),
    ]
    assert (shop.setups["stool_altMake_op1"], shop.model["resources"]["bench"]) == (1500, {"count": 3})


def test_frepples_fixed_duration_is_a_set_up(imported):
    shop = imported(o="Name,Item,Resource,Duration,Duration Per Unit / Glue,shelf,clamp,20,15")
    assert (shop.setups, shop.minutes) == ({"shelf_op10": 20}, {"shelf_op10": 15})


SAP = "Explosion level,Item Number,Component number,Object description,Comp. Qty (CUn),Component unit"


def test_sap_with_no_top_row_and_exploded_quantities(imported):
    shop = imported(
        r=STOOL,
        b=f"{SAP} / .1,0010,seat,Seat,1,PC / ..2,0010,foam,Foam,0.3,KG / .1,0020,leg,Leg,3,PC"
        f" / ..2,0010,foot,Foot,6,PC",
    )
    assert shop.uses == {
        "seat_op10": {"foam": 0.3},
        "leg_op10": {"foot": 2},
        "stool_op10": {"seat": 1, "leg": 3},
    }
    assert "may be for one 'leg' or for 3" in imported(
        r=STOOL, b=f"{SAP} / .1,0010,leg,Leg,3,PC / ..2,0010,foot,Foot,1,PC"
    )


def test_solidworks_with_and_without_its_top_row(imported):
    top, uses = (
        "ITEM NO.,PART NUMBER,DESCRIPTION,QTY.",
        {"leg_op10": {"foot": 2}, "stool_op10": {"leg": 3, "seat": 1}},
    )
    assert (
        imported(r=STOOL, b=f"{top} / 1,stool,S,1 / 1.1,leg,L,3 / 1.1.1,foot,F,2 / 1.2,seat,S,1").uses == uses
    )
    assert imported(r=STOOL, b=f"{top} / 1,leg,L,3 / 1.1,foot,F,2 / 2,seat,S,1").uses == uses
    assert "detailed numbering" in imported(r=STOOL, b=f"{top} / 1,leg,L,3 / ,foot,F,2 / 2,seat,S,1")


def test_onshape_whose_parts_may_have_only_a_name(imported):
    bom = (
        "Item,Quantity,Part number,Name,Material,Mass / 1,3,L-1,Leg,Oak,0.3 kg"
        " / 1.1,2,,Foot,PVC,No value / 2,1,S-1,Seat,Oak,1 kg"
    )
    assert imported(r=STOOL, b=bom).uses == {"L-1_op10": {"Foot": 2}, "stool_op10": {"L-1": 3, "S-1": 1}}


PLUGIN = """
from soda_core import Layout, hookimpl

class Acme(Layout):
    name, marks = "Acme", ("PRNT", "CHLD")
    columns = {"PRNT": "parent", "CHLD": "component", "QPM": "quantity per 1000"}

@hookimpl
def soda_net_layouts():
    return [Acme]
"""


def test_a_plugin_adds_a_layout_and_its_fault_is_named(imported, write):
    tables = {"r": STOOL, "b": "PRNT,CHLD,QPM,Price / stool,leg,3000,2"}
    assert imported(f"--plugin {write(PLUGIN, 'acme.py')}", **tables).costs == {"stool": 6}
    broken = PLUGIN.replace("\n\n@", "\n    def read(self, exports):\n        return 1 / 0\n\n@")
    assert "acme.py:7: the layout 'Acme' failed" in imported(f"--plugin {write(broken, 'acme.py')}", **tables)
