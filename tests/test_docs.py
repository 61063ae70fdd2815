import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.M | re.S)


def blocks(page):
    return [
        block for block in BLOCK.findall(page.read_text("utf-8")) if block[1] or block[0] in ("sh", "python")
    ]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_a_pages_examples_run(cli, page):
    namespace = {"__name__": "example"}
    for language, name, text in blocks(page):
        if name:
            Path(name).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, namespace)
        else:
            for line in text.splitlines():
                command, _, target = line.partition(" > ")
                program, *arguments = shlex.split(command, comments=True)
                outcome = cli(*arguments)
                assert (program, outcome.status) == ("soda-net", 0), outcome.err
                if target:
                    Path(target).write_text(outcome.out, encoding="utf-8")


def test_the_reference_is_what_the_code_generates():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert (ROOT / "docs/reference" / name).read_text("utf-8") == text, "run `make docs`"


def test_the_python_reference_has_no_blank_cell():
    assert re.findall(r"^.*\| +\|.*$", (ROOT / "docs/reference/python.md").read_text("utf-8"), re.M) == []


def test_links_lead_somewhere():
    pages = [*PAGES, *ROOT.glob("docs/reference/*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    ]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_links_to_sections_lead_to_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)$", page.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    links = [
        (page, *link)
        for page in [*PAGES, *ROOT.glob("docs/reference/*.md")]
        for link in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text("utf-8"))
    ]
    assert links
    assert [
        link for page, *link in links if link[1] not in anchors(page.parent / (link[0] or page.name))
    ] == []
