"""The top of a run's page: what to do, what it costs, what service it buys, and what limits it."""

from collections.abc import Iterator

from soda_core.report import costs, verdict
from soda_core.report.actions import actions
from soda_core.report.amounts import joined, rounded_sum
from soda_core.report.baseline import Baseline
from soda_core.report.blocks import Content, Paragraph
from soda_core.report.bottlenecks import bottlenecks
from soda_core.report.gauges import gauges
from soda_core.report.page import FirstScreen, Panel
from soda_core.report.targets import service_sentences

_WIDTH, _MOST_ACTIONS, _MOST_SENTENCES = 115, 6, 4


def first_screen(result: Content, baseline: Baseline | None) -> FirstScreen:
    status = [_status(result), *verdict.doubts(result)]
    is_certified = verdict.is_certified(result)
    limits = Panel("What limits it", _limits(result, baseline))
    if result["candidate"] is None:
        return FirstScreen(status, [limits] if limits.sentences else [], [], "")
    panels = [
        Panel("What to do" if is_certified else "The closest plan, which is not certified", _to_do(result, baseline)),
        Panel("What it costs" if verdict.noun(result) == "cost" else "What it achieves", list(_price(result, baseline))),
        Panel("What service it buys", _first(service_sentences(result, baseline, _WIDTH), _MOST_SENTENCES)),
        limits,
    ]
    note = baseline.source if baseline else "To see what changes from today, give today's settings with --against."
    return FirstScreen(status, [each for each in panels if each.sentences], gauges(result, baseline), note)


def _status(result: Content) -> Paragraph:
    count, status = len(result["warnings"]), result["status"]
    warned = f" Read the {'warning' if count == 1 else f'{count:,} warnings'} below." * bool(count)
    if status == "certified":
        rare = "".join(f" {each.text}" for each in verdict.unseen_losses(result))
        return Paragraph(f"Recommended plan, certified. {verdict.promise(result)}.{rare}{warned}", "good")
    if status == "uncertified":
        none = "No plan can meet" if result["diagnosis"]["proven_infeasible"] else "No plan was certified to meet"
        return Paragraph(f"{none} every requirement, so none is recommended.{warned}", "bad")
    return Paragraph(f"This run is not finished ({status}). {verdict.so_far(result)}{warned}", "note")


def _to_do(result: Content, baseline: Baseline | None) -> list[str]:
    sentences = actions(result, baseline, _WIDTH)
    if len(sentences) > _MOST_ACTIONS:
        return [*sentences[: _MOST_ACTIONS - 1], "The other settings are in the tables below."]
    return sentences


def _first(sentences: list[str], most: int) -> list[str]:
    """With the last, which sums up."""
    return sentences if len(sentences) <= most else [*sentences[: most - 1], sentences[-1]]


def _price(result: Content, baseline: Baseline | None) -> Iterator[str]:
    if not (objective := result["objective"]) or objective["mean"] is None:
        return
    yield f"{verdict.measure(result)}: {rounded_sum(objective['mean'])}{verdict.unit(result)}."
    if baseline and baseline.plan["difference"]:
        yield _against(result, baseline)
    elif spread := verdict.spread(objective.get("quantiles")):
        yield f"Nine outcomes in ten lie between {rounded_sum(spread[0])} and {rounded_sum(spread[2])}."
    if verdict.is_money(result) and (largest := costs.largest(result)):
        yield f"The largest costs are {joined(largest, _WIDTH // 2)}."


def _against(result: Content, baseline: Baseline) -> str:
    mean, low, high = (baseline.plan["difference"][key] for key in ("mean", "low", "high"))
    if low is None or low <= 0 <= high:
        return f"That cannot be told from {baseline.called}."
    whole = baseline.plan["objective"]["mean"]
    part = f" ({100 * abs(mean / whole):.2g}%)" if abs(mean) < 0.99 * abs(whole) else ""
    amount = f"{rounded_sum(abs(mean))} {verdict.unit_name(result).removesuffix('/period')}".rstrip()
    return f"That is {amount}{part} {'less' if mean > 0 else 'more'} than {baseline.called}."


def _limits(result: Content, baseline: Baseline | None) -> list[str]:
    if result["status"] == "uncertified":
        return [each.text for each in verdict.diagnosis(result)]
    if not verdict.is_certified(result):
        return []
    return bottlenecks(result, baseline, _WIDTH) or ["No constraint or bound is seen to hold this plan back."]
