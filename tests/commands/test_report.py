import json
import re
from pathlib import Path

import pytest
from pypdf import PdfReader

import soda_core
from flows.test_flows import LINE
from soda_core.report.network_drawing import Drawing
from soda_core.report.pagination import MOST_ACROSS, MOST_DOWN
from support import QUICK

NAME = "<script>alert(1)</script> $x$ & <img src=x onerror=alert(2)>"
# What is cut off, or must be scrolled to, other than by moving down the page.
HIDDEN = """() => [...document.querySelectorAll('body *:not(svg *)')].filter(part =>
    part.getBoundingClientRect().right > innerWidth + 1
    || (part.tagName != 'svg' && getComputedStyle(part).overflow != 'visible')
).map(part => part.outerHTML.slice(0, 80))"""
SMALLEST_LETTERS = """() => Math.min(...[...document.querySelectorAll('svg text')].map(text =>
    parseFloat(getComputedStyle(text).fontSize) * Math.hypot(text.getScreenCTM().a, text.getScreenCTM().b)))"""


@pytest.mark.slow
def test_the_browser_checks_would_see_a_fault(in_browser, write):
    tab, events = in_browser(
        write("<script>nonesuch()</script><div style='overflow: auto'>x</div>", "bad.html")
    )
    assert events
    assert tab.evaluate(HIDDEN)


@pytest.mark.slow
def test_a_network_report_is_whole_offline_and_keeps_names_as_text(cli, write, in_browser):
    processes = {
        NAME: {"type": "supplier", "makes": "plate"},
        "cut": {"type": "shearing", "uses": "plate", "makes": NAME + "s"},
    }
    soda_core.optimize(
        write(json.dumps({"name": NAME, "processes": processes, "demand": {NAME + "s": 5}}), "model.json"),
        options=QUICK,
        seed=1,
        workers=1,
    )
    assert cli("report", "--output", "page.html").status == 0
    tab, events = in_browser("page.html")
    dom = tab.content()
    assert events == []
    for words in (
        "certified",
        "Network",
        "Cost by process",
        "Binding constraints",
        "Sobol",
        "Cost per delivered part",
        "What one more would cost",
        "How outcomes vary",
        "Cost against time",
        "&lt;script&gt;alert(1)",
    ):
        assert words in dom
    for width in (1100, 375):
        assert in_browser("page.html", width)[0].evaluate(HIDDEN) == []
    assert not any(tag in dom for tag in ("<script", "<img", 'href="http', 'src="'))


@pytest.mark.slow
def test_a_report_over_time_has_the_schedule_and_inventory_bands(cli, write, in_browser):
    soda_core.optimize(write(LINE), options=QUICK, seed=1, workers=1)
    cli("report")
    tab, events = in_browser("report.html", 375)
    dom = tab.content()
    assert tab.evaluate(HIDDEN) == []
    assert events == []
    assert "The schedule" in dom
    assert "Inventory in yard" in dom


@pytest.mark.slow
def test_a_long_and_wide_plan_is_whole_on_a_phone_and_on_paper(cli, write, in_browser):
    towns = [f"town{number}" for number in range(150)]
    model = {
        "sets": {"towns": towns, "days": [f"weekday_number_{day}" for day in range(9)]},
        "controls": {"send": {"over": ["towns", "days"], "min": 1234.5, "max": 9000}},
        "let": {"noise": "normal(0, 1)"},
        "minimize": "sum(send) + noise",
    }
    soda_core.optimize(write(json.dumps(model), "model.json"), seed=1, workers=1)
    cli("report")
    tab, _ = in_browser("report.html", 375)
    assert tab.evaluate(HIDDEN) == []
    assert tab.evaluate(SMALLEST_LETTERS) >= 8
    tab.pdf(path="paper.pdf", format="A4")
    printed = " ".join(page.extract_text() for page in PdfReader("paper.pdf").pages)
    assert set(re.findall(r"town\d+", printed)) == set(towns)
    assert printed.partition("\nPlan\n")[2].count("1,234.5") == 150 * 9


def test_any_metric_gets_a_histogram_with_its_points(cli, write):
    model = "controls: {x: {min: 1, max: 2}}\nlet:\n  wear: x * uniform(100, 200)\nminimize: x + normal(0, 1)"
    soda_core.optimize(write(model), seed=1, workers=1)
    assert cli("report", "--metric", "wear").status == 0
    points = re.search(
        r"wear: a histogram.*?5% (.*?), 50% (.*?), 95% ([\d.]*\d)", Path("report.html").read_text()
    )
    assert list(map(float, points.groups())) == pytest.approx([105, 150, 195], rel=0.003)
    assert "Did you mean 'wear'" in cli("report", "--metric", "waer").err


def plant(shape):
    model = soda_core.Model()
    for line in range(100):
        model.process(f"buy{line}", "supplier", makes=f"raw{line}")
        uses = {
            "tree": [
                f"raw{line}",
                *(f"part{below}" for below in (2 * line + 1, 2 * line + 2) if below < 100),
            ],
            "chain": [f"raw{line}", *[f"part{line - 1}"] * (line > 0)],
            "shared": [f"raw{line}", f"raw{(line + 1) // 2 + 50 * (line < 2)}"],
            "wide": [f"raw{line}"] if line else [f"part{other}" for other in range(1, 100)] + ["raw0"],
        }[shape]
        model.process(f"join{line}", "assembly", uses=uses, makes=f"part{line}")
    return soda_core.load(model)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["tree", "chain", "shared", "wide"])
def test_200_processes_are_each_drawn_once_on_sheets_that_fit_a_page(shape):
    problem = plant(shape)
    sheets = Drawing(problem).sheets
    drawn = [name for sheet in sheets for name in sheet.processes]
    assert sorted(drawn) == sorted(station.name for station in problem.stations)
    for sheet in sheets:
        assert sheet.extent[0] <= MOST_ACROSS
        assert sheet.extent[1] <= MOST_DOWN
        assert len(set(sheet.places.values())) == len(sheet.places)
