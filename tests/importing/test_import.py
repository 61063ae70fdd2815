import csv
import io
import re
import unicodedata
from datetime import timedelta
from pathlib import Path

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from soda_core import read_document

BOM = """
Parent,Component,Qty per
pump,shaft,1
pump,seal,2
shaft,bar,0.25
"""
ROUTING = """
Part,Op,Work centre,Setup (min),Run (min),Scrap %,Lot size
shaft,10,saw,,1.5,,
shaft,20,lathe,45,6,3,
pump,10,bench,30,12,,20
"""
PARTS = """
Part,Price (EUR),Demand
pump,,200
seal,0.4,
bar,1200.5,
"""
RESOURCES = """
Resource,Count,Cost,MTBF (h),MTTR (h)
saw,1,,,
lathe,1-3,900,45,5
bench,2,,,
"""
FILES = {"bom.csv": BOM, "routing.csv": ROUTING, "parts.csv": PARTS, "resources.csv": RESOURCES}


def operation(uses, makes, needs, lot=None, **parameters):
    entry = {"type": "operation", "uses": uses, "makes": makes, "needs": needs, "parameters": parameters}
    return entry | ({"controls": {"lot": lot}} if lot else {})


def supplier(item, price):
    return {"type": "supplier", "makes": item, "parameters": {"price": price, "yield_mean": 1}}


# Written out by hand from the tables above. 200 shafts need 206.2 starts.
PUMP = {
    "guarantee": "delivery",
    "probability": 0.95,
    "period_h": 80,
    "currency": "EUR",
    "resources": {
        "saw": {"count": 1},
        "lathe": {"count": {"min": 1, "max": 3}, "cost": 900, "mtbf_h": 45, "mttr_h": 5},
        "bench": {"count": 2},
    },
    "processes": {
        "buy_seal": supplier("seal", 0.4),
        "buy_bar": supplier("bar", 1200.5),
        "shaft_op10": operation({"bar": 0.25}, "shaft_after10", "saw", cycle_min=1.5),
        "shaft_op20": operation(
            "shaft_after10",
            "shaft",
            "lathe",
            {"min": 1, "max": 207},
            cycle_min=6,
            setup_min=45,
            scrap_rate=0.03,
        ),
        "pump_op10": operation({"shaft": 1, "seal": 2}, "pump", "bench", 20, cycle_min=12, setup_min=30),
    },
    "demand": {"pump": 200},
}


@pytest.fixture
def run(cli, write):
    """Import the pump's tables, with some replaced, or left out as None."""

    def run(*flags, **changed):
        files = FILES | {f"{name}.csv": text for name, text in changed.items()}
        names = [write(text, name) for name, text in files.items() if text is not None]
        return cli("import", *names, "--period-h", 80, *flags)

    return run


def model_of(outcome):
    """As another YAML reader sees it, without what is there only to be ample."""
    assert outcome.status == 0, outcome.err
    model = YAML(typ="safe").load(outcome.out)
    del model["name"]
    for process in model["processes"].values():
        process["parameters"].pop("capacity", None)
    return model


def assumed(outcome):
    return [line.split(":")[0].strip() for line in outcome.out.splitlines() if "# assumed" in line]


def test_the_tables_become_the_model_that_one_would_write(run):
    outcome = run()
    assert model_of(outcome) == PUMP
    assert assumed(outcome) == ["shaft_op20"]
    assert outcome.err.count("warning") == 1
    capacity = YAML(typ="safe").load(outcome.out)["processes"]["buy_seal"]["parameters"]["capacity"]
    assert 3 * 400 < 80 * capacity < 10 * 400


@pytest.mark.parametrize(
    "changed",
    [
        {
            "bom": "Pump P-7, issue 3\n\nAssembly,Child Part No.,Quantity\npump,shaft,1\n\n,seal,2 pcs\nshaft,bar,1/4\n"
        },
        {"bom": "Qty,Item,Product\n,,pump\n1,shaft,\n2,seal,\n,,shaft\n0.25,bar,\nTotal,,\n"},
        {"bom": "Level,Part Number,Qty\n0,pump,\n1,  shaft,1\n2,    bar,0.25\n1,  seal,2\n"},
        {
            "bom": "Stufe;Materialnummer;Menge;ME\n0;pump;1,000;ST\n"
            ".1;shaft;1,000;ST\n..2;bar;0,250;M\n.1;seal;2,000;ST\n"
        },
        {"bom": "Level,Item,Qty\n1,pump,1\n1.1,shaft,1\n1.1.1,bar,0.25\n1.2,seal,2\n"},
        {"bom": "Product,Level,Part,Qty\npump,1,shaft,1\npump,2,bar,0.25\npump,1,seal,2\n"},
        {"bom": "Level,Parent,Part,Qty\n0,,pump,1\n1,pump,shaft,1\n1,pump,seal,2\n2,shaft,bar,0.25\n"},
        {
            "bom": "Material\tKomponente\tMenge\tBasismenge\npump\tshaft\t1\t1\npump\tseal\t2\t1\nshaft\tbar\t25\t100\n"
        },
        {"bom": BOM.replace("pump,seal", "\nPage 2\nParent,Component,Qty per\n,seal")},
        {
            "routing": "Arbeitsplan\nTeil;AVO;Arbeitsplatz;Rüstzeit;Stückzeit;Ausschuss;Losgröße\n"
            ";;;[Std];[s];[%];[Stk]\n"
            "pump;10;bench;0,5;720;;20\nshaft;20;lathe;0,75;360;3,0;0\n;10;saw;0;90;0;\n"
        },
        {
            "routing": "Item,Seq,Machine,Changeover,Pcs/h,Yield,Batch\n"
            "shaft,10,saw,-,40,100%,\n,20,lathe,45 min,10,97%,\npump,10,bench,0:30:00,5,,20\n"
        },
        {
            "routing": "PartNo,Operation,Resource,SetupHrs,Run hours per 100 pcs,Yield %,Lot qty\n"
            "shaft,Saw,saw,,2.5,,\nshaft,Turn,lathe,0.75,10,97,\npump,Fit,bench,0.5,20,,20\n"
        },
        {
            "routing": "Material,Vorgang,Arbeitsplatz,Rüsten,Einheit,Maschinenzeit,Einheit,Basismenge,Ausschuss %,Los\n"
            "shaft,10,saw,0,MIN,15,MIN,10,,\nshaft,20,lathe,45,MIN,1,STD,10,3,\npump,10,bench,0.5,H,720,S,1,,20\n"
        },
        {"parts": "Artikel;Preis;Preiseinheit;Bedarf\npump;;;200\nseal;40,00 €;100;\nbar;1.200,50 €;1;\n"},
        {
            "parts": 'Item,Unit cost,Currency\nseal,0.4,EUR\nbar,"1,200.50",EUR\n',
            "demand": "Product,Qty\npump,200\n",
        },
        {"parts": PARTS.replace("Demand", "Demand per hour").replace("200\n", "2.5\n")},
        {
            "resources": "Maschine;Min;Max;Kosten;MTBF [h];MTTR [min]\nsaw;1;1\nlathe;1;3;900;45;300\nbench;2;2\n"
        },
        {"bom": f"{RESOURCES}\nBill of materials{BOM}\nRouting{ROUTING}", "routing": None, "resources": None},
    ],
    ids=range(18),
)
def test_the_same_shop_kept_in_another_way_gives_the_same_model(run, changed):
    outcome = run(**changed)
    assert model_of(outcome) == PUMP
    assert assumed(outcome) == ["shaft_op20"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Ask the planning office before you change anything"])
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for row in csv.reader(io.StringIO(text.strip())):
            sheet.append([float(cell) if re.fullmatch(r"[\d.]+", cell) else cell or None for cell in row])
    return book


def test_a_workbook_with_merged_cells_and_formats(cli):
    book = workbook(
        A=RESOURCES, B=ROUTING.replace(" (min)", "", 1), C=PARTS.replace(" (EUR)", ""), D=BOM, Old=BOM
    )
    book["Old"].sheet_state, book["Old"]["C2"] = "hidden", 9
    book["D"].merge_cells("A2:A3")
    book["B"]["F3"], book["B"]["F3"].number_format = 0.03, "0%"
    book["B"]["D3"], book["B"]["D4"] = timedelta(minutes=45), timedelta(minutes=30)
    book["C"]["B3"].number_format = "#,##0.00 [$€-407]"
    book.save("shop.xlsx")
    outcome = cli("import", "shop.xlsx", "--period-h", 80)
    assert model_of(outcome) == PUMP
    assert "hidden sheets are not read: 'Old'" in outcome.err
    assert "the sheet 'Sheet' is ignored" in outcome.err


def test_a_merged_resource_and_a_zero_padded_number_hold_for_their_rows(cli):
    book = workbook(B="Parent,Child,Qty\n42,bar,1", R="Part,Op,Machine,Run (min)\n42,20,mill,2\n42,10,,1")
    book["R"].merge_cells("C2:C3")
    for cell in (book["B"]["A2"], book["R"]["A2"], book["R"]["A3"]):
        cell.number_format = "00000"
    book.save("shop.xlsx")
    processes = model_of(cli("import", "shop.xlsx"))["processes"]
    assert processes["00042_op10"] == operation("bar", "00042_after10", "mill", cycle_min=1)
    assert processes["00042_op20"] == operation("00042_after10", "00042", "mill", cycle_min=2)


def test_an_error_in_a_workbook_names_the_sheet_and_cell(cli):
    for value, cause in (("soon", "'soon' under 'Run (min)' is not a number"), ("=E2*4", "never calculated")):
        book = workbook(BOM=BOM, Routing=ROUTING)
        book["Routing"]["E3"] = value
        book.save("shop.xlsx")
        outcome = cli("import", "shop.xlsx")
        assert outcome.status == 2
        assert f"{cause} (sheet 'Routing', cell E3)" in outcome.err


def test_whatever_is_assumed_is_marked_and_warned_of(cli, write):
    routing = "Part,Op,Machine,Run,Colour\nshaft,10,lathe,50,red\n"
    outcome = cli("import", write(routing, "r.csv"), write(BOM, "b.csv"))
    model = model_of(outcome)
    assert assumed(outcome) == ["period_h", "lathe", "buy_seal", "buy_bar", "shaft_op10", "pump_op10", "pump"]
    for words in (
        "40 working hours",
        "fewest machines",
        "price of 1",
        "'Run' is in min",
        "no routing",
        "demand of",
    ):
        assert re.search(f"warning: assumed: .*{words}", outcome.err)
    assert "r.csv:1: columns of the routing are ignored: 'Colour'" in outcome.err
    # 100 × 50 minutes are 2.08 weeks.
    assert (model["resources"], "currency" in model) == ({"lathe": {"count": 3}}, False)


def test_flags_give_what_the_sheets_lack(run):
    routing = ROUTING.replace("Work centre", "Wo").replace("Run (min)", "Z").replace("Setup (min)", "Setup")
    flags = "--column", "wo=machine", "--column", "Z=run (min)", "--time-unit", "min", "--currency", "EUR"
    parts = "Part,Price,Demand\npump,,7\nseal,0.4,\nbar,1200.5,\n"
    outcome = run(*flags, "--demand", "pump=200", routing=routing, parts=parts)
    assert (model_of(outcome), assumed(outcome)) == (PUMP, ["shaft_op20"])


def test_a_code_page_can_be_named(cli):
    Path("r.csv").write_bytes("Part;Run (min)\nВал ведущий;2,5\n".encode("cp1251"))
    assert "--encoding" in cli("import", "r.csv").err
    assert list(model_of(cli("import", "r.csv", "--encoding", "cp1251"))["demand"]) == ["Вал ведущий"]


def test_a_sub_assembly_that_is_listed_under_two_parents_counts_once(run):
    bom = "Level,Part,Qty\n0,pump,1\n1,shaft,1\n2,bar,0.25\n1,seal,2\n0,fan,1\n1,shaft,2\n2,bar,0.25\n"
    assert model_of(run(bom=bom)) == PUMP
    assert "bom.csv:8: 'shaft' has other components" in run(bom=bom[:-5] + "0.5\n").err


def test_components_go_in_at_their_operation_and_add_up(run):
    bom = "Parent,Component,Qty,Op\npump,shaft,1,\nshaft,bar,1,0010\nshaft,seal,2,20\nshaft,seal,1,20\n"
    processes = model_of(run(bom=bom))["processes"]
    assert [processes[f"shaft_op{op}"]["uses"] for op in (10, 20)] == ["bar", {"shaft_after10": 1, "seal": 3}]


def test_costs_by_the_hour_and_the_month_are_converted(run):
    resources = "Resource,Count,Hourly rate\nsaw,1,10\nlathe,1,\nbench,2,\n"
    model = model_of(run(resources=resources, routing="Part,Machine,Run (min),EUR/h\nshaft,saw,6,50\n"))
    assert model["resources"]["saw"]["cost"] == 800
    assert model["processes"]["shaft_op10"]["parameters"]["unit_cost"] == 5
    resources = resources.replace("Hourly rate", "Cost per month")
    assert (
        model_of(run(resources=resources, parts="Part,Weekly demand\npump,9\n"))["resources"]["saw"]["cost"]
        == 2.5
    )


def test_leading_zeros_tell_parts_apart_unless_a_spreadsheet_dropped_them(cli, write):
    bom = write("Parent,Component,Qty\n0100,007,1\n0100,7,2\n", "b.csv")
    outcome = cli("import", bom, write("Part,Run (min)\n100,1\n", "r.csv"))
    assert model_of(outcome)["processes"]["0100_op10"]["uses"] == {"007": 1, "7": 2}
    assert "r.csv:2: '100' is taken to be '0100'" in outcome.err


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        (
            "routing",
            "pump,10",
            "pmup,10",
            "routing.csv:4: the routing names the part 'pmup', which is not in the bill",
        ),
        (
            "bom",
            "shaft,bar",
            "shaft,pump",
            "bom.csv:4: the bill of materials has a cycle: pump → shaft → pump",
        ),
        ("bom", "shaft,bar", "shaft,shaft", "cycle: shaft → shaft"),
        ("routing", "lathe", "lathes", "routing.csv:3: unknown resource 'lathes'"),
        ("routing", "shaft,20", "shaft,010", "routing.csv:3: duplicate operation number"),
        ("routing", "45,6", "45,six", "routing.csv:3: 'six' under 'Run (min)' is not a number"),
        ("routing", "45,6", "45,6 kg", "routing.csv:3: '6 kg' under"),
        ("routing", "45,6", "-45,6", "routing.csv:3: '-45' under 'Setup (min)' is negative"),
        ("routing", "6,3,", "6,130,", "routing.csv:3: '130' under 'Scrap %' is 130%"),
        ("routing", ",,20", ",,2.5", "routing.csv:4: 2.5 under 'Lot size' is not a whole number"),
        ("routing", "Run (min)", "Z", "routing.csv:1: the routing has no column of run times"),
        ("routing", "Setup (min)", "Cycle", "routing.csv:1: 'Cycle' and 'Run (min)' could both be the run"),
        ("routing", "shaft,10", ",10", "routing.csv:2: this operation has no part"),
        ("bom", "0.25", "0,25", "bom.csv:4: this row has more cells"),
        ("bom", "0.25", '"1,250"', "bom.csv:4: '1,250' may have a decimal mark or a thousands mark"),
        ("bom", "pump,seal", 'pump,"seal', "bom.csv:3: not valid CSV: a quote opens here"),
        ("bom", BOM, "Parent,Component,Qty\n", "bom.csv:1: the bill of materials has no rows"),
        ("bom", "Component", "Thing", "no bill of materials was found"),
        (
            "bom",
            "Parent,Component",
            "A,B",
            "bom.csv:1: no table is recognised here: these headers are not known: 'A', 'B'",
        ),
        (
            "bom",
            BOM,
            "Level,Part,Qty\n0,pump,1\n2,bar,1\n",
            "bom.csv:3: 'bar' is at level 2, under a row at level 0",
        ),
        ("parts", "pump,", "pomp,", "parts.csv:2: there is demand for 'pomp'"),
        ("parts", "0.4", "£0.4", "parts.csv:4: this is in EUR, and other sums are in GBP"),
        ("parts", "bar,", "seal,", "parts.csv:4: 'seal' has another value for 'Price (EUR)'"),
        ("resources", "bench,", "saw,", "resources.csv:4: the resource 'saw' is listed twice"),
    ],
    ids=lambda value: value[:14],
)
def test_an_error_names_the_file_the_line_and_the_cause(run, name, old, new, words):
    text = FILES[f"{name}.csv"]
    assert old in text
    outcome = run("--output", "pump.yaml", **{name: text.replace(old, new)})
    assert (outcome.status, outcome.out, Path("pump.yaml").exists()) == (2, "", False)
    assert words in outcome.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--demand", "pumps=3"], "Did you mean 'pump'"),
        (["--demand", "pump=1,200"], "no thousands marks"),
        (["--demand", "pump"], "PART=N"),
        (["--column", "Op=colour"], "unknown meaning of a column 'colour'"),
        (["--column", "Zeit=run"], "unknown header 'Zeit'"),
        (["--period-h", "nan"], "--period-h must be above 0"),
        (["--currency", "USD"], "this is in EUR, and --currency is USD"),
        (["--encoding", "rot13"], "unknown encoding"),
        (["--output", "bom.csv"], "this file exists"),
    ],
)
def test_a_bad_flag_is_refused(run, flags, words):
    outcome = run(*flags)
    assert (outcome.status, outcome.out, words in outcome.err) == (2, "", True), outcome.err


def test_json_tells_the_file_its_tables_and_the_warnings(run):
    outcome = run("--output", "pump.yaml", "--json")
    assert outcome.json["text"] == Path("pump.yaml").read_text("utf-8")
    assert outcome.json["tables"][1]["columns"]["resource"] == "Work centre"
    assert [f"warning: {line}" for line in outcome.json["warnings"]] == outcome.err.splitlines()


AWKWARD = [
    "007",
    "1e3",
    "95%",
    "null",
    "No",
    "<<",
    "a: b",
    "#1",
    "x*2",
    "{",
    "a (b",
    "'",
    '"',
    "~",
    "cost",
    "file",
    "ก็",
]
names = st.sampled_from(AWKWARD) | st.text(
    st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
@given(names.filter(lambda name: name.strip("-–—−")), names)
def test_any_name_stays_the_text_that_it_was(cli, part, component):
    book = openpyxl.Workbook()
    for row in (["Parent", "Child", "Qty"], ["top", part, 2], ["top", "z" + component, 3], []):
        book.active.append(row)
    for row in (["Part", "Machine", "Run (min)"], ["top", part, 1]):
        book.active.append(row)
    for row in book.active.iter_rows():
        for cell in row:
            cell.data_type = "s" if cell.data_type == "f" else cell.data_type
    book.save("shop.xlsx")
    outcome = cli("import", "shop.xlsx")
    Path("shop.yaml").write_text(outcome.out, encoding="utf-8")
    ours = read_document("shop.yaml").data
    assert ours == YAML(typ="safe").load(outcome.out)
    first, second = ours["processes"]["top_op10"]["uses"]
    assert (first, second) == tuple(map(plain, (part, "z" + component)))
    assert list(ours["resources"]) == [first + "_group"]


def plain(text):
    return unicodedata.normalize("NFC", text.replace("−", "-"))
