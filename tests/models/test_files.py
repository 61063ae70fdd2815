import copy
import json
from pathlib import Path

import jsonschema
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import soda_core
from formulas import REGISTRY
from known import cases
from soda_core import Document, InputError, read_document
from soda_core.files.columns import read_column
from soda_core.modelfile.reading import read_model
from soda_core.modelfile.schema import json_schema
from support import STOCK

ACCENTED = STOCK.replace("need", "nécessité")
TOML = """
name = "stock"
minimize = "stock + 0.01 * (need - mean)"
parameters = {mean = 1e2}
[controls.stock]
min = 0
max = 300
[let]
need = "normal(mean, 10)"
[constraints.covered]
require = "stock >= need"
probability = "90%"
"""


def fingerprint(content, name="other.yaml"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return soda_core.load(name).fingerprint


@pytest.mark.parametrize(
    "content",
    [
        *(
            ACCENTED.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        ACCENTED.replace("\n", "\r\n"),
        ACCENTED.replace("\n", " \t\n\n"),
        ACCENTED.replace("é", "e\u0301", 1),
        ACCENTED.replace("300", "3e2").replace("0.9}", "90%}"),
        ACCENTED.replace(" - ", "\u00a0\u2212 "),
    ],
    ids=range(11),
)
def test_a_model_reads_the_same_however_it_was_saved(content):
    assert fingerprint(content) == fingerprint(ACCENTED)


def test_a_stray_byte_in_utf8_is_refused_and_not_read_as_another_code_page():
    with pytest.raises(InputError, match=r"other.yaml:10: the text's encoding is not clear"):
        fingerprint(ACCENTED.lstrip().encode() + b"# \xe9")


def test_json_and_toml_load_into_the_same_model(write):
    as_json = json.dumps(read_document(write(STOCK)).data, indent="\t")
    assert fingerprint(STOCK) == fingerprint(as_json, "model.json") == fingerprint(TOML, "model.toml")
    for name, text, line in (
        ("model.json", as_json.replace('"max"', '"min"'), 9),
        ("model.toml", TOML.replace("max =", "most ="), 7),
    ):
        with pytest.raises(InputError, match=f"{name}:{line}: "):
            fingerprint(text, name)


def test_json_whose_keys_were_sorted_is_the_same_model():
    model = {
        "parameters": {"z": 2, "k": "z + 1"},
        "controls": {"x": {"min": 0, "max": 9}},
        "let": {"max": "k * x", "b": "max(max, 1)", "a": ["b", "max"]},
        "minimize": "sum(a)",
    }
    Path("model.json").write_text("```json\n" + json.dumps(model, sort_keys=True) + "\n```\n")
    assert soda_core.simulate("model.json", {"x": 2}, replications=2).objective["mean"] == 12


@pytest.mark.parametrize(
    "parameters", ["{mean: 100,5}", "{mean: 100, a: [2,5, 2,1]}", "{mean: 100, a: [1,200, 950]}"]
)
def test_a_comma_that_may_be_inside_a_number_is_refused(parameters):
    with pytest.raises(InputError, match=r"other.yaml:3: .*inside a number"):
        fingerprint(STOCK.replace("{mean: 100}", parameters))


def test_commas_that_only_part_numbers_are_read(write):
    text = "{a: [1,2,3], b: [1,2,3, 4,5,6], c: [1,2,\n 3,4], d: [0.5,1, 2]}"
    assert [len(items) for items in read_document(write(text)).data.values()] == [3, 6, 4, 3]


def test_controls_may_be_named_no_and_on(write):
    model = write(
        "controls: {no: {min: 0, max: 1}, on: {type: binary}, 'True': {min: 0, max: 9}}\nminimize: no + 2 *"
        " on + True"
    )
    assert soda_core.simulate(model, {"no": 0.5, "on": 1, "True": 4}, replications=2).objective["mean"] == 6.5


@pytest.mark.parametrize(
    "content",
    [
        b"day,Dur\xc3\xa9e\n1,1.5\n2,2.25\n3,1000\n",
        "day,Durée\r\n1,1.5\r\n2,2.25\r\n3,1e3".encode("utf-8-sig"),
        "day\tDurée\n1\t1.5\n2\t2.25\n3\t1000\n".encode("utf-16"),
        "day;Durée\n1;1,5\n2;2,25\n3;1.000,0\n".encode("cp1252"),
        "Durée\n1,5\n2,25\n1000\n".encode(),
        'Report 2024, line 3\n\nday , DURÉE \n\n1, 1.5\n,\n2,225%\n3,"1,000"\n\n'.encode(),
        "sep=|\nday|durée|\n1|1.5|\n2|2.25|\n3|1000|\n".encode(),
    ],
    ids=range(7),
)
def test_a_column_reads_the_same_however_it_was_saved(content):
    Path("data.csv").write_bytes(content)
    assert read_column(Path("data.csv"), "durée") == [1.5, 2.25, 1000]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1;1,234\n2;5\n", "data.csv:2: '1,234' may have a decimal mark or a thousands mark"),
        ("a,b\n1,2\n2,n/a\n", "data.csv:3: 'n/a' is not a number"),
        ("a,b\n1,2\n2,\n3,4\n", "data.csv:3: a value is missing"),
        ("a,b\n1,2\n2,3,5\n", "data.csv:3: this row has more cells"),
        ("a,b\n1,2\n2,3\n,5\n", "data.csv:4: 5 is the sum of the values above"),
        ("a,b,B\n1,2,3\n", "two columns are headed"),
        ("a,c\n1,2\n", "unknown column 'b'"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        read_column(Path(write(text, "data.csv")), "b")


@pytest.mark.parametrize(
    ("text", "values", "warning"),
    [
        ("a,b\n1,2\n2,3\n3,5\n", [2, 3, 5], ""),
        ("a,b\nAnn,2\nBo,3\nMax,4\n", [2, 3, 4], ""),
        ("a,b\n1,2\n2,2\n,2\n\nSource: the ledger\n", [2, 2, 2], ""),
        ("a,b\n1,2\nTotal,2\n", [2], "data.csv:3: skipped this row, as a summary"),
        ("b,a\n2,x\n3,y\n5,Summe\n", [2, 3], "data.csv:4: skipped this row, as a summary"),
        ("a,b\nJan,2\nFeb,3\nQ1 total,5\nApr,1\n", [2, 3, 1], "data.csv:4: skipped this row"),
        ("a,b\n1,2\n2,3\n3,3\n\nMean,2.67\nMin,2\n", [2, 3, 3], "skipped 2 rows (lines 6, 7), as a summary"),
        ("b\n1\n2\n4\n7\n", [1, 2, 4, 7], "data.csv:5: the last value is the sum"),
        ("a,b\n1,2\n2,3\n3,\n", [2, 3], "data.csv:4: the column has no value from this row on"),
    ],
)
def test_what_may_be_data_is_read_with_a_warning_if_in_doubt(write, cli, text, values, warning):
    write(text, "data.csv")
    assert read_column(Path("data.csv"), "b") == values
    outcome = cli("check", write(STOCK.replace("100}", "100, past: {file: data.csv, column: b}}")))
    assert (outcome.status, warning in outcome.err, bool(outcome.err)) == (0, True, bool(warning))


def test_the_sheet_read_is_the_first_visible_one_with_the_column():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title, value in (("Old", 999), ("Now", 5), ("Next", 7)):
        book.create_sheet(title).append(["Units"])
        book[title].append([value])
    book["Old"].sheet_state = "hidden"
    book.save("data.xlsx")
    assert [read_column(Path("data.xlsx"), "units", sheet) for sheet in (None, "next")] == [[5], [7]]


def test_data_load_from_a_workbook_and_travel_with_the_model(write):
    book = openpyxl.Workbook()
    for row in (["Orders"], [], ["Week", " Units "], [1, 10], [2, "20"], [3, 60.0]):
        book.create_sheet("Log").append(row) if "Log" not in book else book["Log"].append(row)
    book.save("data.xlsx")
    model = write(
        "parameters:\n  past: {file: data.xlsx, sheet: log, column: units}\ncontrols: {x: {min: 0, max:"
        " 1}}\nminimize: empirical(past)"
    )
    problem = soda_core.load(model)
    assert problem.source["parameters"]["past"] == [10, 20, 60]
    assert soda_core.simulate(problem, {"x": 0}, seed=1).objective["mean"] == pytest.approx(30, abs=0.3)


EXAMPLES = [path for path, _ in REGISTRY.table("examples").values() if path.suffix == ".yaml"]
EXAMPLES += cases.MODELS.glob("*.yaml")


def test_the_json_schema_accepts_the_examples_and_refuses_a_misspelling(write):
    validator = jsonschema.Draft202012Validator(json_schema())
    assert [path.name for path in EXAMPLES if not validator.is_valid(read_document(path).data)] == []
    for old, new in (("max:", "most:"), ("probability", "chance"), ("0.9}", "95}"), ("let", "lets")):
        assert not validator.is_valid(read_document(write(STOCK.replace(old, new))).data)


SEEDS = [
    read_document(path).data
    for path in EXAMPLES
    if path.stem in ("bracket_line", "sand_and_cut", "short_column", "blending")
]
junk = st.recursive(
    st.sampled_from(
        [
            None,
            True,
            0,
            -1,
            3,
            0.5,
            1e308,
            10**400,
            "",
            "x",
            "1/0",
            "network",
            "formula",
            "machine",
            "normal(0, 1)",
        ]
    ),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["type", "min", "file", "require", "processes", "x"]), inner, max_size=3
        )
    ),
    max_leaves=4,
)


@pytest.mark.slow
@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_no_edit_to_a_model_gives_a_traceback(data):
    content = part = copy.deepcopy(data.draw(st.sampled_from(SEEDS)))
    while True:
        key = data.draw(st.sampled_from(list(part) if isinstance(part, dict) else range(len(part))))
        if not (isinstance(part[key], dict | list) and part[key]) or data.draw(st.integers(0, 3)) == 0:
            break
        part = part[key]
    part[key] = data.draw(junk)
    try:
        assert read_model(Document(content), REGISTRY).controls
    except InputError as error:
        assert error.cause


@pytest.mark.slow
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.integers(0, 200),
    st.integers(0, 9),
    st.binary(max_size=4) | st.text("{}[]:,-&*!|>'\"%@`#?\\\n\t =", max_size=5).map(str.encode),
    st.sampled_from(["m.yaml", "m.json", "m.toml", "m.csv"]),
)
def test_no_bytes_give_a_traceback(place, cut, inserted, name):
    clean = {
        "m.yaml": STOCK,
        "m.toml": TOML,
        "m.json": json.dumps(SEEDS[-1]),
        "m.csv": "a;b\n" + "1;2,5\n" * 30,
    }[name].encode()
    Path(name).write_bytes(clean[:place] + inserted + clean[place + cut :])
    try:
        assert read_column(Path(name), "b") if name == "m.csv" else soda_core.load(name)
    except InputError as error:
        assert error.file == name
