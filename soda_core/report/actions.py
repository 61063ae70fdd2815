"""What to do, in sentences: the whole plan, or what changes from another."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from soda_core.files.labels import element_name, flattened
from soda_core.report.amounts import counted_hours, enough_pieces, joined
from soda_core.report.baseline import Baseline
from soda_core.report.blocks import Content, in_full, show
from soda_core.report.control_tables import is_schedule, owner_of, unit_of
from soda_core.report.costs import total
from soda_core.report.first_weeks import to_release

_LONGEST_NUMBER = 9  # characters
# Each kind of setting, in the order of telling: how its sentence begins, and the phrase for one of them.
_WORDS = {
    "count": ("Run", "{value} {owner}"),
    "shifts": ("Run", "{value} shift{s} on {owner}"),
    "own": ("Set", "{name} to {value}"),
    "buy": ("In every {hours}, buy", "{value} {item}"),
    "start": ("In every {hours}, start", "{value} at {owner}"),
    "safety_stock": ("Keep a safety stock of", "{value} {owner}"),
    "reorder_point": ("Reorder at", "{value} {owner}"),
    "level": ("Order up to", "{value} {owner}"),
    "order lot": ("Order in lots of", "{value} {owner}"),
    "schedule": ("Follow the plan's schedule. In period 1, set", "{name} to {value}"),
    "lot": ("Make lots of", "{value} at {owner}"),
    "setting": ("Set", "{name} to {value}"),
}
_CAPACITY, _FLOWS = ("count", "shifts"), ("buy", "start")
_STOCK = {
    "safety_stock": "safety_stock",
    "reorder_point": "reorder_point",
    "level": "level",
    "lot": "order lot",
}
_NOUNS = {
    **dict.fromkeys(_CAPACITY, "resource"),
    **dict.fromkeys(("buy", *_STOCK.values()), "item"),
    **dict.fromkeys(("start", "lot"), "step"),
}


class _Setting(NamedTuple):
    kind: str
    control: str
    name: str  # with its labels
    owner: str
    value: float
    before: float | None


def actions(result: Content, baseline: Baseline | None, width: int) -> list[str]:
    """The weightiest first. A sentence names as many settings as fit in about `width` characters."""
    settings = list(_settings(result, baseline))
    told = [each for each in settings if _is_news(each, result, baseline)]
    groups: dict[tuple[int, str], list[_Setting]] = defaultdict(list)
    for each in told:
        groups[list(_WORDS).index(each.kind), each.control * (each.name != each.control)].append(each)
    ordered = [groups[key] for key in sorted(groups, key=lambda key: (key[0], bool(key[1])))]
    sentences = [_sentence(group, result, baseline, width) for group in ordered]
    place = sum(group[0].kind in _CAPACITY for group in ordered)
    ties = _ties(result, [each.control for each in told if each.kind == "count"])
    sentences[place:place] = [*ties, *to_release(result, width), *_overtime(result, width)]
    if baseline and baseline.plan["assumed"]:
        return [*sentences, "The other settings are in the tables below."]
    if baseline and not told:
        return [f"Change nothing: this plan's settings are those of {baseline.called}.", *sentences]
    if baseline and len(told) < len(settings):
        return [*sentences, "Leave the rest as it is."]
    if len(told) < len(settings):
        return [*sentences, f"Leave {'the rest' if told else 'every setting'} at 0."]
    return sentences or ["The model leaves nothing to decide."]


def _settings(result: Content, baseline: Baseline | None) -> Iterator[_Setting]:
    """What the model fixes is a decision only where the other plan's model has it otherwise."""
    chosen = result["controls"].keys() - result.get("fixed", ())
    theirs = _with_counts(baseline.plan) if baseline else {}
    for control, nested in _with_counts(result).items():
        if control not in chosen and theirs.get(control, nested) == nested:
            continue
        owner, before = owner_of(control, result), dict(flattened(theirs.get(control)))
        values = list(flattened(nested))
        if is_schedule(nested, result):
            kind = "setting" if nested == theirs.get(control) else "schedule"
            yield _Setting(kind, control, control, owner, values[0][1], before.get(values[0][0]))
            continue
        for labels, value in values:
            name = element_name(control, labels) if labels else control
            kind = _kind(control, owner, result) if not labels else "setting" if owner else "own"
            yield _Setting(kind, control, name, owner, value, before.get(labels))


def _with_counts(plan: Content) -> Content:
    groups = plan.get("resources", {}).items()
    counts = {f"{name}.{key}": entry[key] for name, entry in groups for key in _CAPACITY if key in entry}
    return {**counts, **plan["controls"]}


def _kind(control: str, owner: str, result: Content) -> str:
    own = control.removeprefix(f"{owner}.")
    if control in result.get("flows", ()):
        return "buy" if own == "order" else "start"
    if owner in result.get("resources", ()) and own in _CAPACITY:
        return own
    if own in result.get("stock", {}).get(owner, {}).get("settings", ()):
        return _STOCK.get(own, "setting")
    return "own" if not owner else "lot" if own == "lot" else "setting"


def _is_news(setting: _Setting, result: Content, baseline: Baseline | None) -> bool:
    """Of many values, those that are 0 go without saying."""
    if not baseline:
        return bool(setting.value) or (setting.name == setting.control and setting.kind not in _FLOWS)
    if setting.before is None or setting.kind == "schedule":
        return True
    return _figure(setting, setting.value, result) != _figure(setting, setting.before, result)


def _sentence(group: list[_Setting], result: Content, baseline: Baseline | None, width: int) -> str:
    kind, hours = group[0].kind, counted_hours(result)
    if kind in _CAPACITY and baseline and all(each.before is not None for each in group):
        steps = joined([_step(each) for each in sorted(group, key=_fall)], 2 * width, "change")
        return f"{steps[0].upper()}{steps[1:]}."
    if kind in (*_FLOWS, *_STOCK.values(), "count") or group[0].name != group[0].control:
        group = sorted(group, key=lambda each: -_weight(each, result))
    if kind in _STOCK.values() and baseline:
        group = sorted(group, key=lambda each: _fall(each) > 0)  # a rise must not be lost among many cuts
    opening = _WORDS[kind][0].format(hours="hour" if hours == 1 else f"{hours:,g} hours")
    phrases = [_phrase(each, result, baseline) for each in group[:width]]
    phrases += phrases[-1:] * len(group[width:])  # they are only counted
    return f"{opening} {joined(phrases, width - len(opening), _NOUNS.get(kind, 'setting'))}."


def _fall(setting: _Setting) -> float:
    return (setting.before or 0) - setting.value


def _step(setting: _Setting) -> str:
    fall, now, before = _fall(setting), show(setting.value), show(setting.before)
    if setting.kind == "count":
        verb = f"add {show(-fall)} to {setting.owner}" if fall < 0 else f"cut {setting.owner} by {show(fall)}"
        return f"{verb} (from {before} to {now})"
    shifts = f"{show(abs(fall))} shift{'s' * (abs(fall) != 1)}"
    runs = f"run {now} shift{'s' * (setting.value != 1)}, not {before}"
    return f"{'add' if fall < 0 else 'drop'} {shifts} on {setting.owner} ({runs})"


def _weight(setting: _Setting, result: Content) -> float:
    """A flow's is about the money that it moves."""
    change = abs(_fall(setting))
    if setting.kind not in _FLOWS:
        return change
    cost = abs(total(result["metrics"].get(f"{setting.owner}.cost")) or 0.0)
    return cost * change / setting.value if setting.value else float("inf")


def _phrase(setting: _Setting, result: Content, baseline: Baseline | None) -> str:
    text = _WORDS[setting.kind][1].format(
        value=_figure(setting, setting.value, result),
        name=setting.name,
        owner=setting.owner,
        item=_bought(setting, result) if setting.kind == "buy" else "",
        s="s" * (setting.value != 1),
    )
    if baseline and setting.before is not None:
        return f"{text} (was {_figure(setting, setting.before, result)})"
    return text


def _bought(setting: _Setting, result: Content) -> str:
    """The source is named where the item has several."""
    items: Sequence[str | None] = list(result["flows"].values())
    if (item := result["flows"][setting.control]) is None:
        return f"from {setting.owner}"
    return str(item) if items.count(item) == 1 else f"{item} from {setting.owner}"


def _figure(setting: _Setting, value: float, result: Content) -> str:
    if setting.kind in _FLOWS:
        return show(enough_pieces(value * counted_hours(result)))
    if setting.kind in (*_STOCK.values(), "lot"):
        return show(enough_pieces(value, least=1))
    exact = show(in_full(value))
    number = exact if len(exact) <= _LONGEST_NUMBER else f"about {show(value)}"
    return f"{number} {unit_of(setting.control, result)}".rstrip()


def _ties(result: Content, counts: Sequence[str]) -> list[str]:
    """A count that a constraint ties to other settings may be of shifts or of people, and not of machines."""
    ties = [
        tie
        for count in sorted(counts, key=lambda name: -result["controls"].get(name, 0))
        if (tie := result.get("ties", {}).get(count))
    ]
    return [f"Those counts are tied to other settings, as in {ties[0]}."] if ties else []


def _overtime(result: Content, width: int) -> list[str]:
    hours = {name: entry.get("overtime_h") or 0 for name, entry in result.get("resources", {}).items()}
    worked = sorted((name for name in hours if hours[name] >= 1), key=lambda name: -hours[name])
    if not worked:
        return []
    span = f"over the {result['periods']:,} periods" if "periods" in result else "in a period"
    phrases = [f"{hours[name]:,.0f} h on {name}" for name in worked]
    return [f"Expect overtime {span}: {joined(phrases, width - 40)}."]
