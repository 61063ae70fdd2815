"""A result in one screen of a terminal.

Each part of the summary has several forms, from the shortest to the fullest. The parts take turns to grow, the
weightiest first, for as long as the screen has room.
"""

import textwrap
from collections.abc import Iterable, Sequence

from soda_core.report import analysis, costs, plan_tables, plan_words, stock_tables, summary, verdict
from soda_core.report.actions import actions
from soda_core.report.blocks import Block, Content, Heading, Paragraph, Table, show
from soda_core.report.bottlenecks import bottlenecks
from soda_core.report.targets import service_sentences
from soda_core.report.terminal import height

_ROWS, _COLUMNS = 23, 80  # a row is left for the prompt
_MOST_FOR_THE_PLAN = 14
_WIDTHS = (20, 60, 130)  # of a sentence's list of names

Form = list[Block]


def one_screen(result: Content) -> list[Block]:
    if "release_now" in result:
        return _of_a_week(result)
    if _height(whole := summary.summarise(result)) <= _ROWS:
        return whole
    parts = _essentials(result)
    shown = dict.fromkeys(parts, 0)
    room = _ROWS - sum(_height(forms[0]) for forms in parts.values())
    for _ in range(max(map(len, parts.values()))):
        for name, forms in parts.items():
            now, *fuller = forms[shown[name] :]
            if fuller and (growth := _height(fuller[0]) - _height(now)) <= room:
                shown[name], room = shown[name] + 1, room - growth
    chosen = {name: forms[shown[name]] for name, forms in parts.items()}
    tables: Form = []
    for table in _tables(result, has_plan=any(isinstance(block, Table) for block in chosen["plan"])):
        if _height(table) <= room:
            tables, room = tables + table, room - _height(table)
    order = ("verdict", "warnings", "service", "plan", "limits")
    return [*(block for name in order for block in chosen[name]), *tables, *chosen["footer"]]


def _of_a_week(plan: Content) -> Form:
    """With as many of the orders as there is room for."""
    sizes = [*((orders, None) for orders in range(min(len(plan["release_now"]), _ROWS), -1, -1)), (0, 2)]
    forms = (plan_words.in_terminal(plan, *size) for size in sizes)
    return next((form for form in forms if _height(form) <= _ROWS), plan_words.in_terminal(plan, 0, 1))


def _essentials(result: Content) -> dict[str, list[Form]]:
    """The weightiest first. Together, the shortest forms always fit."""
    told = list(verdict.verdict(result))
    return {
        "verdict": [_clipped(told[:5], 2), _clipped(told, 3), [*told]],
        "footer": [_footer(result, 2), _footer(result, 4)],
        "warnings": _warnings(result),
        "plan": [[], *(_plan(result) if "status" in result else _values(result))],
        "service": [_said(service_sentences(result, None, _COLUMNS)[:count]) for count in (0, 1, 2, None)],
        "limits": [[], *_limits(result)],
    }


def _warnings(result: Content) -> list[Form]:
    if not (found := list(verdict.warnings(result))):
        return [[]]
    count = Paragraph(f"Warnings: {len(found):,} in all.", "bad")
    return [[count], [*_clipped(found[:1], 3), *[count] * (len(found) > 1)], [*found]]


def _values(result: Content) -> list[Form]:
    """Of a simulation that is not a plant's."""
    return [] if result["processes"] else [list(analysis.values(result, rows)) for rows in (3, 6, 12)]


def _limits(result: Content) -> list[Form]:
    """Where there is no certified plan, the verdict says why."""
    if "status" in result and not verdict.is_certified(result):
        return []
    return [_said(bottlenecks(result, None, _COLUMNS, most), "What limits it") for most in (1, 2)]


def _plan(result: Content) -> list[Form]:
    """A plant's plan is told in sentences. Any other is a table, if that is short."""
    if not result["controls"]:
        return []
    heading = "What to do" if verdict.is_certified(result) else "The closest plan"
    short, usual, long = (actions(result, None, width) for width in _WIDTHS)
    more = ["There are more settings."]
    sentences = [short[:2] + more * bool(short[2:]), usual[:4] + more * bool(usual[4:]), usual, long]
    forms, table = [_said(each, heading) for each in sentences], plan_tables.plan(result)
    is_short = table and not result["processes"] and _height(table) <= _MOST_FOR_THE_PLAN
    return [forms[0], table] if is_short else forms


def _tables(result: Content, has_plan: bool) -> Iterable[Form]:
    if not has_plan:
        yield [*stock_tables.rules(result), *plan_tables.plan(result)]
    yield summary.service(result)
    yield list(summary.constraints(result))
    yield list(costs.by_process(result))


def _said(sentences: Sequence[str], heading: str = "") -> Form:
    return [*[Heading(heading)] * bool(heading and sentences), *map(Paragraph, sentences)]


def _footer(result: Content, rows: int) -> Form:
    if "run" not in result:
        return [Paragraph("\nAdd --full to see every table.")]
    ran = _clipped([Paragraph(summary.ran(result))], rows)
    return [
        Paragraph(""),
        *ran,
        Paragraph("`soda-net show --full` prints the rest, and `soda-net report` writes a page."),
    ]


def _clipped(paragraphs: Iterable[Paragraph], rows: int) -> Form:
    return [
        each
        if _height([each]) <= rows
        else each._replace(
            text=" ".join(textwrap.wrap(show(each.text), _COLUMNS - 1, max_lines=rows, placeholder=" ..."))
        )
        for each in paragraphs
    ]


def _height(blocks: Sequence[Block]) -> int:
    least = sum(len(block.rows) if isinstance(block, Table) else 1 for block in blocks)
    return least if least > _ROWS else height(blocks, _COLUMNS)
