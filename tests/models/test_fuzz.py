"""Whatever is given to a parser of ours, it returns a value or raises our own error.

FUZZ=200 runs each test that many times longer, on new inputs.
"""

import csv
import io
import math
import os
from contextlib import suppress
from pathlib import Path

import openpyxl
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import soda_core
from formulas import REGISTRY
from soda_core import InputError, parse_duration
from soda_core.expressions import parser
from soda_core.expressions.core.expression import control, vector
from soda_core.files import syntax
from soda_core.files.cells import read_number
from soda_core.files.columns import read_column
from soda_core.files.documents import parse_document
from soda_core.files.text import parse_number
from soda_core.importer.conversion import Request, convert
from soda_core.importer.vocabulary import MEANINGS
from soda_core.modelfile.overrides import parse_setting
from soda_core.modelfile.reading import read_model
from soda_core.runs.given_plans import read_plan

LONGER = int(os.environ.get("FUZZ", "1"))


def fuzz(examples):
    checks = [HealthCheck.function_scoped_fixture, HealthCheck.too_slow]
    return settings(max_examples=examples * LONGER, derandomize=LONGER == 1, suppress_health_check=checks)


def joined(pieces, most, glue=""):
    return st.lists(st.sampled_from(pieces) | st.text(max_size=1), max_size=most).map(glue.join)


NUMBER_PIECES = [*"0179.,-+%:e' ()€$/", "000", "999", "1e308", "30", "h", "min", "−", "٣", "²"]
numbers = joined(NUMBER_PIECES, 6)


@pytest.mark.slow
@fuzz(150)
@given(numbers)
def test_numbers(text):
    for value in (read_number(text, "."), read_number(text, ",")):
        assert value is None or math.isfinite(value)
    if (value := parse_number(text)) is not None and "%" not in text:
        assert value == float(text)
    with suppress(InputError):
        assert parse_duration(text) > 0


@fuzz(100)
@given(
    st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]), st.integers(0, 2)
)
def test_a_number_comes_back_from_any_way_of_writing_it(cents, marks, sign):
    digits = f"{abs(cents) / 100:,.2f}".translate(str.maketrans(",.", marks))
    text = digits if cents >= 0 else ("-{}", "{}-", "({})")[sign].format(digits)
    assert read_number(text, marks[1]) == cents / 100


ATOMS = st.sampled_from(
    ["x", "v", "`x`", "0", "1", "-1", "0.5", "3", "1e308", "inf", "9%", "[1, 2]", "v[0:0]"]
)
SIGNS = [*"+-*/^<", "**", ">=", "==", " and ", " or ", " if x else "]


def compound(inner):
    call = st.tuples(
        st.sampled_from(list(parser.FUNCTIONS)), st.lists(inner | inner.map("size={}".format), max_size=4)
    )
    return (
        st.tuples(inner, st.sampled_from(SIGNS), inner).map("".join)
        | st.tuples(st.sampled_from(["({})", "-{}", "not {}", "[{}]", "v[{}]", "v[{}:]"]), inner).map(
            lambda pair: pair[0].format(pair[1])
        )
        | call.map(lambda pair: f"{pair[0]}({', '.join(pair[1])})")
    )


@fuzz(200)
@given(st.recursive(ATOMS, compound, max_leaves=6) | joined([*SIGNS, *"()[],:=`xv1.", "min", "\u0e47"], 8))
def test_formulas(text):
    with suppress(InputError):
        value = parser.parse(text, {"x": control(0, 0, 1, False), "v": vector([1, 2, 3])})
        assert isinstance(value, soda_core.Expression)


@fuzz(100)
@given(joined([*"{}[]:,-&*!|>'\"#?\n\t", ": ", ", ", "\n  ", "\n- ", "a", "b", "1", "<<", "a: "], 12))
@example("a: &b:1")
@example("|\n#")
def test_a_long_file_reads_as_a_short_one_does(text):
    """Long ones go to a faster parser."""
    with suppress(InputError):
        short = syntax.parse_yaml(text)[0]
        assert syntax.parse_yaml("#" * (syntax._LARGE_TEXT + 1) + "\n" + text)[0] == short or "\ufeff" in text


def saved(rows, delimiter):
    """As text, or with no delimiter as a workbook."""
    if delimiter:
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows(rows)
        Path("table.csv").write_bytes(text.getvalue().encode(errors="replace"))
        return Path("table.csv")
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([parse_number(cell) or "".join(filter(str.isprintable, cell)) for cell in row])
    book.save("table.xlsx")
    return Path("table.xlsx")


DELIMITERS = st.sampled_from([",", ",", ";", "\t", ""])
WORDS = ["", "", "b", "0", "1", "2.5", "1,250", "n/a", "Total", "mean", "1:30", "=A1", "kg", "# x", "1e308"]


@fuzz(80)
@given(
    st.lists(st.lists(st.sampled_from(WORDS) | numbers, max_size=3), max_size=7), DELIMITERS, st.booleans()
)
def test_tables(rows, delimiter, named):
    path = saved([["a", "b"], *rows] if len(rows) % 3 else rows, delimiter)
    try:
        values = read_column(path, "b" if named else None, skip_gaps=True)
    except InputError as error:
        assert error.file == path.name
    else:
        assert values and all(map(math.isfinite, values))


MODEL = """
parameters: {w: [1, 2], k: 2}
controls: {x: {min: 0, max: 9, size: 2}}
resources: {m: 2}
processes:
  s: {type: supplier, makes: a}
  n: {type: network, processes: {t: {type: operation, uses: a, makes: b, needs: m, controls: {lot: 5}}}}
  f: {type: formula, uses: b, makes: c, controls: {r: {min: 0, max: 9}}, throughput: r}
demand: {c: 1}
let: {y: k}
constraints: {cap: "x[0] <= 5"}
"""
PATH_PIECES = (
    "w k x m s n t n.t f r c y cap lot rate order price count min max type probability demand parameters controls"
    " processes resources let constraints simulator uses x[0] w[1] [9] limit_probability horizon"
)
VALUES = [
    "1",
    "0.5",
    "-1",
    "[1, 2]",
    "[]",
    "{}",
    "{min: 1}",
    "null",
    "k",
    "true",
    "formula",
    "network",
    "9" * 30,
]
paths = st.lists(st.sampled_from(PATH_PIECES.split()) | st.text(max_size=1), min_size=1, max_size=4).map(
    ".".join
)


@fuzz(80)
@given(st.lists(st.tuples(paths, st.sampled_from(VALUES) | numbers).map("=".join), min_size=1, max_size=3))
def test_settings(write, texts):
    try:
        assert soda_core.load(write(MODEL), overrides=dict(parse_setting(text, "--set") for text in texts))
    except InputError as error:
        assert error.cause


@fuzz(40)
@given(
    st.lists(st.tuples(st.sampled_from(["x", "x[0]", "x[1]", "'x", "", "name"]), numbers), max_size=3),
    DELIMITERS,
)
def test_plans(write, rows, delimiter):
    problem = soda_core.load(write("controls: {x: {min: 0, max: 9, size: 2}}\nminimize: sum(x)"))
    with suppress(InputError):
        assert all(
            0 <= value <= 9 for value in read_plan(problem, saved([("name", "value"), *rows], delimiter))
        )


SHOP = """Level,Part,Qty,Price,Op
0,pump,,,
1,shaft,1,,10
2,bar,0.25,8,
1,seal,2,0.4,
Part,Op,Machine,Setup,Run (min),Scrap %,Lot,Cost
shaft,10,saw,,1.5,,,1
,20,lathe,45,6,3,,
pump,10,saw,30,12,,20,
Machine,Count,Cost,MTBF,MTTR
saw,1-9,,,
lathe,9,900,45,5
Part,Demand,Yield,Service level
pump,20,,99%
bar,,0.9,"""
CELLS = [
    *WORDS,
    *MEANINGS,
    "pump",
    "shaft",
    "saw",
    "1e-12",
    "1e12",
    "pcs/h",
    "h/100",
    "min/lot",
    "€/week",
    "0-0",
    "buy",
]
edits = st.tuples(st.integers(0, 14), st.integers(0, 7), st.sampled_from(CELLS) | numbers | st.none())


@fuzz(80)
@given(st.lists(edits, min_size=1, max_size=3), DELIMITERS)
def test_shops(changes, delimiter):
    rows = [line.split(",") for line in SHOP.splitlines()]
    for row, column, cell in changes:
        if cell is None:
            rows[row] = [""]
        else:
            rows[row][column % len(rows[row])] = cell
    try:
        text = convert(Request([saved(rows, delimiter)]))["text"]
    except InputError as error:
        assert error.cause
        return
    try:
        assert read_model(parse_document(text, "shop.yaml"), REGISTRY).stations
    except InputError as error:
        # The sheets may well ask for more than their machines can do. Nothing else may be wrong.
        assert any(words in error.cause for words in ("can carry", "limit of")), text
