"""The top of a run's page: what to do, what it costs, what service it buys, and what limits it."""

from collections.abc import Iterator

from soda_core.report import costs, verdict
from soda_core.report.actions import actions
from soda_core.report.amounts import rounded_sum
from soda_core.report.baseline import Baseline
from soda_core.report.blocks import Content, Paragraph
from soda_core.report.bottlenecks import bottlenecks
from soda_core.report.first_weeks import assumptions
from soda_core.report.gauges import gauges
from soda_core.report.page import FirstScreen, Panel
from soda_core.report.schedules import schedule
from soda_core.report.targets import service_sentences
from soda_core.report.versus import is_comparable

_WIDTH, _FEW_ACTIONS, _MOST_ACTIONS, _MOST_SENTENCES = 115, 3, 6, 4
_MOST_CAUSES = 3


def first_screen(result: Content, baseline: Baseline | None) -> FirstScreen:
    status = [_status(result), *verdict.doubts(result)]
    panels = (_recommendation if verdict.is_certified(result) else _no_recommendation)(result, baseline)
    hint = "To see what changes from today, give today's settings with --against." * bool(result["controls"])
    charts = [*schedule(result), *gauges(result, baseline)]
    return FirstScreen(
        status, [each for each in panels if each.sentences], charts, baseline.source if baseline else hint
    )


def _recommendation(result: Content, baseline: Baseline | None) -> list[Panel]:
    limits = bottlenecks(result, baseline, _WIDTH) or ["No one constraint or bound stands out."]
    return [
        Panel("What to do", [*_caution(result, baseline), *_to_do(result, baseline)]),
        *_outcomes(result, baseline),
        Panel("What limits it", limits),
    ]


def _no_recommendation(result: Content, baseline: Baseline | None) -> list[Panel]:
    """What stands in the way comes first, so that nobody takes the plan for advice."""
    if result["status"] == "uncertified":
        found = {**result["diagnosis"], "bottleneck": result["diagnosis"]["bottleneck"][:_MOST_CAUSES]}
        lead = Panel(
            "What limits it", [each.text for each in verdict.diagnosis({**result, "diagnosis": found})]
        )
    else:
        is_live = result["status"] == "running"
        lead = Panel(
            "What to do", ["Wait for a certified plan." if is_live else "Go on with soda-net resume."]
        )
    settings = actions(result, baseline, _WIDTH // 2) if result["controls"] else []
    return [lead, *_outcomes(result, baseline), Panel("The closest plan, not certified", _first(settings, 3))]


def _outcomes(result: Content, baseline: Baseline | None) -> list[Panel]:
    title = "What it costs" if verdict.noun(result) == "cost" else "What it achieves"
    service = service_sentences(result, baseline, _WIDTH)
    if len(service) > _MOST_SENTENCES:
        service = [*service[: _MOST_SENTENCES - 1], service[-1]]  # the last sums up
    return [Panel(title, list(_price(result, baseline))), Panel("What service it buys", service)]


def _status(result: Content) -> Paragraph:
    count, status = len(result["warnings"]), result["status"]
    warned = f" Read the {'warning' if count == 1 else f'{count:,} warnings'} below." * bool(count)
    if assumed := len(assumptions(result)):
        warned += f" It rests on {assumed:,} assumption{'s' * (assumed > 1)}, listed below."
    if status == "certified":
        rare = "".join(f" {each.text}" for each in verdict.unseen_losses(result))
        return Paragraph(f"Recommended plan, certified. {verdict.promise(result)}.{rare}{warned}", "good")
    if status == "uncertified":
        none = (
            "No plan can meet"
            if result["diagnosis"]["proven_infeasible"]
            else "No plan was certified to meet"
        )
        return Paragraph(f"{none} every requirement, so none is recommended.{warned}", "bad")
    return Paragraph(f"This run is not finished ({status}). {verdict.so_far(result)}{warned}", "note")


def _caution(result: Content, baseline: Baseline | None) -> Iterator[str]:
    """A search may have missed a better plan, and a comparison certifies none."""
    if baseline and baseline.study["same_model"] and not baseline.plan["missed"]:
        low, high = ((baseline.plan["difference"] or {}).get(end) or 0 for end in ("low", "high"))
        if low > 0 if result["sense"] == "maximize" else high < 0:
            yield (
                f"{baseline.called.capitalize()} may be better than this plan, and is not seen to miss a target."
                " Try to certify it with --start before you change it."
            )


def _to_do(result: Content, baseline: Baseline | None) -> list[str]:
    sentences = actions(result, baseline, _WIDTH)
    if len(sentences) <= _FEW_ACTIONS:
        return actions(result, baseline, 3 * _WIDTH // 2)
    return _first(sentences, _MOST_ACTIONS)


def _first(sentences: list[str], most: int) -> list[str]:
    if len(sentences) <= most:
        return sentences
    return [*sentences[: most - 1], "The other settings are in the tables below."]


def _price(result: Content, baseline: Baseline | None) -> Iterator[str]:
    if not (objective := result["objective"]) or objective["mean"] is None:
        return
    yield f"{verdict.measure(result)}: {rounded_sum(objective['mean'])}{verdict.unit(result)}."
    if baseline and baseline.plan["difference"]:
        yield _against(result, baseline)
    elif spread := verdict.spread(objective.get("quantiles")):
        high = f"{rounded_sum(spread[2])} {verdict.unit_name(result).removesuffix('/period')}".rstrip()
        yield f"Nine outcomes in ten lie between {rounded_sum(spread[0])} and {high}."
    if verdict.is_money(result) and (largest := costs.largest(result)):
        yield f"The largest costs are {', '.join(largest[:-1])} and {largest[-1]}."


def _against(result: Content, baseline: Baseline) -> str:
    if not is_comparable(baseline.plan, result):
        return f"The objective of {baseline.called} has another unit or span, and is not compared."
    mean, low, high = (baseline.plan["difference"][key] for key in ("mean", "low", "high"))
    if low is None or low <= 0 <= high:
        return f"That cannot be told from {baseline.called}."
    whole = baseline.plan["objective"]["mean"]
    part = f" ({100 * abs(mean / whole):.2g}%)" if abs(mean) < 0.99 * abs(whole) else ""
    amount = f"{rounded_sum(abs(mean), 3)} {verdict.unit_name(result).removesuffix('/period')}".rstrip()
    return f"That is {amount}{part} {'less' if mean > 0 else 'more'} than {baseline.called}."
