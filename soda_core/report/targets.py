"""The service that a plan gives, beside what is required of it and what another plan gives."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from soda_core.problem.problem import FILL_RATE, SHARE
from soda_core.report.amounts import joined, share
from soda_core.report.baseline import Baseline
from soda_core.report.blocks import Content
from soda_core.report.first_weeks import late_starts

_MOST_NAMED = 2  # more of a kind share one sentence


class Measure(NamedTuple):
    label: str
    short: str
    words: str
    plural: str = "products"


IN_FULL = Measure("delivered in full", "in full", "arrives in full {} of the time")
ON_SCHEDULE = Measure("never late", "on time", "keeps to its whole schedule {} of the time")
FILLED = Measure("fill rate", "fill rate", "has a fill rate of {}")
IN_STOCK = Measure("periods with no shortage", "in stock", "has no shortage in {} of periods")
HOLDS = Measure("chance of holding", "holds", "holds {} of the time", "constraints")


class Target(NamedTuple):
    name: str
    measure: Measure
    required: float | None
    reached: float
    before: float | None


def targets(result: Content, baseline: Baseline | None = None) -> list[Target]:
    """What customers get comes first, whether or not the model requires it."""
    theirs = baseline.plan if baseline else {}
    required = list(_required(result, theirs))
    promised = {each.name for each in required if each.measure != HOLDS}
    key = "fill_rate" if "periods" in result else "probability"
    measure = FILLED if "periods" in result else ON_SCHEDULE if result["horizon"] else IN_FULL
    observed = [
        Target(item, measure, None, entry[key], theirs.get("delivery", {}).get(item, {}).get(key))
        for item, entry in result.get("delivery", {}).items()
        if item not in promised
    ]
    return sorted([*required, *observed], key=lambda each: each.measure == HOLDS)


def _required(result: Content, theirs: Content) -> Iterator[Target]:
    items = result.get("delivery", {})
    for name, entry in result["constraints"].items():
        if "on" in entry:
            continue
        before, measure = theirs.get("constraints", {}).get(name, {}).get("estimate"), HOLDS
        if entry.get("measure") == FILL_RATE:
            measure = FILLED
        elif name in items and entry.get("measure") == SHARE:
            measure = IN_STOCK
        elif name in items and result["promise"] == "delivery" and not result["horizon"]:
            measure = IN_FULL
        subject = name.removesuffix(f" {FILL_RATE}") if measure == FILLED else name
        yield Target(subject, measure, entry["required"], entry["estimate"], before)


def service_sentences(result: Content, baseline: Baseline | None, width: int) -> list[str]:
    groups: dict[Measure, list[Target]] = defaultdict(list)
    for each in targets(result, baseline):
        groups[each.measure].append(each)
    sentences = [
        _sentence(part, baseline)
        for group in groups.values()
        for part in ([[each] for each in group] if len(group) <= _MOST_NAMED else [group])
    ]
    sentences = [*late_starts(result, width // 2), *sentences, *_averages(result, width // 2)]
    if baseline:
        return [*sentences, *_misses(result, baseline, width // 2)]
    if result.get("all_hold") is not None and not result["missed"]:
        together = "Every constraint holds at once" if HOLDS in groups else "All are met together"
        sentences.append(f"{together} {share(result['all_hold'])} of the time.")
    return sentences


def _averages(result: Content, width: int) -> Iterator[str]:
    met = {name: entry for name, entry in result["constraints"].items() if name not in result["missed"]}
    for kind, words in (("mean", "on average"), ("cvar", "on average over the worst outcomes")):
        if names := [name for name, entry in met.items() if entry.get("on") == kind]:
            yield f"{joined(names, width)} hold{'s' * (len(names) == 1)} {words}."


def _misses(result: Content, baseline: Baseline, width: int) -> Iterator[str]:
    subject, missed = baseline.called.capitalize(), baseline.plan["missed"]
    if len(missed) > 1 and set(missed) == set(result["constraints"]):
        yield f"{subject} misses every target."
    elif missed:
        yield f"{subject} misses the target{'s' * (len(missed) > 1)} for {joined(missed, width)}."
    elif result["constraints"]:
        yield f"{subject} does not clearly miss any target."


def _sentence(group: Sequence[Target], baseline: Baseline | None) -> str:
    first = group[0]
    subject = first.name if len(group) == 1 else f"Each of the {len(group):,} {first.measure.plural}"
    reached = _span([(each.reached, share(each.reached, each.required)) for each in group])
    required = [(each.required, f"{100 * each.required:.10g}%") for each in group if each.required]
    before = [(each.before, share(each.before, each.required)) for each in group if each.before is not None]
    notes = [f"{_span(required)} required{' of some' * (len(required) < len(group))}"] if required else []
    notes += [f"{baseline.called} {_span(before)}"] if baseline and before else []
    aside = f" ({'; '.join(notes)})" if notes else ""
    return f"{subject} {first.measure.words.format(reached)}{aside}."


def _span(figures: Sequence[tuple[float, str]]) -> str:
    low, high = min(figures)[1], max(figures)[1]
    return low if low == high else f"{low} to {high}"
