"""Data files as people really have them."""

import math
import re
import zipfile
from datetime import time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import optimize, stats

import soda_core
from soda_core import InputError
from soda_core.files.columns import read_column
from soda_core.model.fitting import fit_distributions

MODEL = """
parameters:
  past: {file: FILE, column: b}
controls: {stock: {min: 0, max: 9000}}
minimize: stock
constraints:
  served: {require: stock >= empirical(past), probability: 0.9}
"""


def column(text, **options):
    Path("data.csv").write_text(text, encoding="utf-8")
    return read_column(Path("data.csv"), "b", **options)


def loaded(write, file, *changes):
    text = MODEL.replace("FILE", file)
    for old, new in changes:
        text = text.replace(old, new)
    return soda_core.load(write(text)).source["parameters"]["past"]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("7-", -7),
        ("(1,200.50)", -1200.5),
        ("1.234,5-", -1234.5),
        ("-$3.5", -3.5),
        ("12,- €", 12),
        ("1’234.5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("１２．５", 12.5),
        ("๔๒", 42),
        ("26:15", 26.25),
        ("1:00:36", 1.01),
        ('="042"', 42),
    ],
)
def test_a_number_is_read_as_people_write_it(cell, value):
    assert column(f"a\tb\nx\t{cell}\n") == [pytest.approx(value)]


@pytest.mark.parametrize(
    "cell", ["2²", "--7", "-7-", "1:75", "1,2,3", "12k", "31.01.2024", "1e999", "#DIV/0!"]
)
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(InputError, match=r"data.csv:3: .* is not a number"):
        column(f"a\tb\nx\t1\ny\t{cell}\n")


@pytest.mark.parametrize(
    "text",
    [
        "a\tb\n1\t3.120\n2\t845\n",
        "b\n3.125\n845\n",
        "a,b\n1,3.125\n2,845\n",
        "a;b\n1;3.125\n2;4.250\n",
        "a\tb\n31.01.2030\t3.125\n",
    ],
)
def test_a_point_that_may_mark_thousands_is_asked_about(text):
    with pytest.raises(InputError, match=r"data.csv:2: '3.12.' may have a decimal mark or a thousands mark"):
        column(text)
    assert column(text, decimal=",")[0] in (3120, 3125)


@pytest.mark.parametrize(
    ("text", "values", "warns"),
    [
        ("a\tb\n1\t3.125\n2\t1.000.000\n", [3125, 1e6], False),
        ("a\tb\n1,5\t3.125\n2\t845\n", [3125, 845], False),
        ('a,b\n1.5,"3,125"\n2,845\n', [3125, 845], False),
        ("a,b\n1,3.125\n2,4\n", [3.125, 4], False),
        ("b\n3.125\n0.845\n", [3.125, 0.845], False),
        ("b\n3.125\n4.250\n", [3.125, 4.25], True),
    ],
)
def test_the_rest_of_the_table_may_settle_the_decimal_mark(caplog, text, values, warns):
    assert (column(text), "thousands mark" in caplog.text) == (values, warns)


def test_fit_reads_a_shift_log_and_says_what_it_skipped(cli, write):
    rows = [
        "1,2.5,0:30,4",
        "2,N/A,25:45,1-",
        "3,,1:15,2",
        "4,3,0:06,3-",
        "5,2,2:00,6",
        "6,4,0:24,0",
        "7,1,0:00,1",
    ]
    write("\n".join(["Night shift", "Day,Cycle (min),Down,Stock", ",min,h:mm,kg", *rows]), "log.csv")
    for name, count, mean in (("cycle", 5, 2.5), ("down", 7, 30 / 7), ("stock", 7, 9 / 7)):
        outcome = cli("fit", "log.csv", "--column", name, "--json")
        assert (outcome.json["count"], outcome.json["mean"]) == (count, pytest.approx(mean))
        assert "log.csv:3: skipped this row, as it gives units" in outcome.err
        assert ("skipped 2 rows (lines 5, 6), with no value" in outcome.err) == (name == "cycle")
    assert "Name the column: Day, Cycle (min), Down, Stock" in cli("fit", "log.csv").err


def test_a_gap_in_a_table_of_one_column_is_told(caplog):
    assert column("b\n1\n\n2\n4\n") == [1, 2, 4]
    assert "data.csv:3: skipped this row, with no value" in caplog.text


def test_a_gap_is_skipped_in_a_sample_and_refused_where_places_matter(write, caplog):
    write("a,b\n1,5\n2,n/a\n3,7\n", "d.csv")
    assert loaded(write, "d.csv") == [5, 7]
    assert "d.csv:3: skipped" in caplog.text
    by_place = ("minimize: stock", "minimize: stock * past[1]")
    with pytest.raises(InputError, match=r"(?s)d.csv:3: 'n/a' is not a number.*gaps: skip"):
        loaded(write, "d.csv", by_place)
    assert loaded(write, "d.csv, gaps: skip", by_place) == [5, 7]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("b\n$1\n€2\n", "mixes currencies"),
        ("b\n1:30\n45\n", "mixes plain numbers"),
        ('b,c\n1,\n2,"x\n3,y\n', "quote"),
    ],
)
def test_a_column_that_cannot_be_trusted_is_refused(text, cause):
    with pytest.raises(InputError, match=f"data.csv:3: .*{cause}"):
        column(text)


def test_text_in_another_code_page_does_not_hide_the_numbers():
    Path("data.csv").write_bytes("a,b\n齿轮箱盖,1.5\n".encode("gbk"))
    assert read_column(Path("data.csv"), "b") == [1.5]
    for header, page in (("数量", "gbk"), ("Ilość", "cp1250"), ("Спрос", "cp1251")):
        Path("data.csv").write_bytes(f"a;{header}\nx;1,5\n".encode(page))
        assert read_column(Path("data.csv"), header) == [1.5]


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_hidden_rows_are_told_of_and_can_be_left_out(cli, write):
    book = book_of(["b"], [400], [10], [500], [30])
    book.active.row_dimensions[2].hidden = book.active.row_dimensions[4].hidden = True
    book.save("d.xlsx")
    assert (
        "hidden or filtered out are read too: 2, 4"
        in cli("check", write(MODEL.replace("FILE", "d.xlsx"))).err
    )
    for rows, values in (("visible", [10, 30]), ("all", [400, 10, 500, 30])):
        assert loaded(write, f"d.xlsx, rows: {rows}") == values
        assert cli("check", "model.yaml").err == ""


def rewrite(path, *changes):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, text in parts.items():
            for pattern, replacement in changes:
                text = re.sub(pattern, replacement, text)
            new.writestr(name, text)


@pytest.mark.parametrize("stored", ["<v/>", "<v>0</v>"])
def test_a_formula_that_was_never_calculated_is_refused(cli, write, stored):
    book_of(["a", "b"], [1, 10], ["=A2+1", "=B2*2"]).save("d.xlsx")
    rewrite("d.xlsx", (r"<v ?/>|<v></v>", stored))
    outcome = cli("check", write(MODEL.replace("FILE", "d.xlsx")))
    assert outcome.status == 2
    assert "d.xlsx:3: the formula =B2*2 was never calculated (sheet 'Sheet', cell B3)" in outcome.err


def test_a_formula_that_was_calculated_is_read_even_as_zero(write):
    book_of(["b"], [10], ["=A2*0"]).save("d.xlsx")
    rewrite("d.xlsx", (r"<v ?/>|<v></v>", "<v>0</v>"), (' fullCalcOnLoad="1"', ""))
    assert loaded(write, "d.xlsx") == [10, 0]


def test_a_workbook_has_times_in_hours_and_far_empty_cells_that_do_not_count(write):
    book = book_of(["b"], [timedelta(hours=26, minutes=15)], [time(0, 45)])
    book.active["XFD1048576"].number_format = "0.0"
    book.save("d.xlsx")
    assert loaded(write, "d.xlsx") == [26.25, 0.75]


@pytest.mark.parametrize("name", ["ความชื้น", "गति", "வேகம்", "سرعت\u200cها"])
def test_a_name_may_be_in_any_script(write, name):
    model = write(f"controls:\n  {name}: {{min: 1, max: 5}}\nminimize: 2*{name}+1")
    assert soda_core.simulate(model, {name: 3}, replications=2).objective["mean"] == 7


def test_a_zero_counts_as_below_the_least_value_and_drops_no_family():
    values = np.random.default_rng(3).gamma(3, 10, 300).round(1)
    fitted = fit_distributions([0.0, *values])

    def misfit(point):
        law = stats.gamma(math.exp(point[0]), scale=math.exp(point[1]))
        return -law.logpdf(values).sum() - law.logcdf(values.min())

    best = optimize.minimize(misfit, [1, 2], method="Nelder-Mead")
    fits = {fit["distribution"]: fit for fit in fitted["fits"]}
    assert fits.keys() >= {"gamma", "lognormal", "weibull"}
    assert fits["gamma"]["parameters"] == pytest.approx(np.exp(best.x), rel=1e-3)
    assert fits["gamma"]["aic"] == pytest.approx(4 + 2 * best.fun, abs=0.01)
    assert "1 zero(s) count as below" in fitted["notes"][0]
    assert "1 value(s) are negative" in fit_distributions([-1.0, *values])["notes"][0]


def test_values_whose_squares_overflow_are_refused():
    with pytest.raises(InputError, match="too large or too small"):
        fit_distributions([1, 2, 3, 4, 1e300])


TWO_LINES = """
parameters:
  a: {file: d.csv, column: a}
  b: {file: d.csv, column: b}
  c: {file: d.csv, column: c}
controls: {x: {min: 0, max: 999}}
let: {first: empirical(FIRST), second: empirical(SECOND)}
minimize: x + first + second
"""


@pytest.mark.parametrize(
    ("first", "second", "rest", "warns"),
    [
        ("a", "b", "", True),
        ("0.33 * a", "b + 5", "", True),
        ("a", "b", "correlations: [[first, second, 0.9]]", False),
        ("a + b", "c", "", False),
        ("a", "c", "", False),
        ("a", "a", "", False),
    ],
)
def test_columns_that_move_together_are_not_drawn_apart_in_silence(write, caplog, first, second, rest, warns):
    a, noise, c = np.random.default_rng(1).normal(100, 10, (3, 40)).round()
    write("a,b,c\n" + "".join(f"{x},{2 * x + y},{z}\n" for x, y, z in zip(a, noise, c, strict=True)), "d.csv")
    soda_core.load(write(TWO_LINES.replace("FIRST", first).replace("SECOND", second) + rest))
    together = (
        f"'a' and 'b' move together in the data (correlation {np.corrcoef(a, 2 * a + noise)[0, 1]:.2f})"
    )
    assert (together in caplog.text, bool(caplog.text)) == (warns, warns)


def test_a_gap_under_the_header_of_one_column_is_not_silent(write, caplog):
    assert read_column(Path(write('Load\n""\n4\n7\n', "one.csv")), "Load") == [4, 7]
    assert "one.csv:2: skipped this row, with no value" in caplog.text


def test_a_dash_is_a_unit_only_in_a_row_with_no_label(write):
    assert read_column(Path(write("Day,Load\n,-\nMon,4\nTue,7\n", "a.csv")), "Load") == [4, 7]
    with pytest.raises(InputError, match="'-' is not a number"):
        read_column(Path(write("Day,Load\nSun,-\nMon,4\nTue,7\n", "b.csv")), "Load")


def test_infinity_is_not_a_unit(write):
    with pytest.raises(InputError, match="'Inf' is not a number"):
        read_column(Path(write("Load\nInf\n4\n7\n", "one.csv")), "Load")
