"""What a result claims, in words."""

import math
from collections.abc import Iterator

from soda_core.report.amounts import varies
from soda_core.report.blocks import Content, Paragraph, show


def verdict(result: Content) -> Iterator[Paragraph]:
    yield from _outcome(result)
    yield from unseen_losses(result)
    if objective := result["objective"]:
        yield Paragraph(f"{measure(result)}: {show(objective['mean'], 6)}{unit(result)}{_interval(result)}")
        if points := spread(objective.get("quantiles")):
            low, median, high = map(show, points)
            yield Paragraph(f"Nine outcomes in ten lie between {low} and {high}, and the median is {median}.")
    if result.get("status") == "certified":
        yield Paragraph(_optimality(result))
    yield from doubts(result)


def is_certified(result: Content) -> bool:
    """An unfinished run's plan may be."""
    return bool((result.get("certificate") or {}).get("passed"))


def _outcome(result: Content) -> Iterator[Paragraph]:
    name, status = result["model"], result.get("status")
    if status == "certified":
        size, roughly = result["certificate"]["replications"], ", approximately" * bool(_on_means(result))
        yield Paragraph(
            f"{name}: certified{roughly}. {promise(result)} ({size:,} fresh replications).", "good"
        )
    elif status == "uncertified":
        yield Paragraph(f"{name}: no certified plan. The closest one is below.", "bad")
        yield from diagnosis(result)
    elif status:
        yield Paragraph(f"{name}: {status}. {so_far(result)}")
    else:
        yield Paragraph(f"{name}: simulated {result['replications']:,} times.")
        yield from _shortfalls(result)


def promise(result: Content) -> str:
    is_rough = bool(_on_means(result))
    what = "meets every constraint" if is_rough else "meets every required probability"
    if result.get("promise") == "delivery" and result["delivery"]:
        what = "delivers as often as required, and meets every constraint"
    return f"With {'about ' * is_rough}{_confidence(result)} confidence this plan {what}"


def so_far(result: Content) -> str:
    standing = "is not certified" if result["controls"] else "is yet to come"
    return f"The best plan so far {'is certified' if is_certified(result) else standing}."


def doubts(result: Content) -> Iterator[Paragraph]:
    steady = [name for name, entry in _on_means(result).items() if not entry["varied"]]
    if steady and result.get("status") == "certified":
        yield Paragraph(
            f"The slack of {listed(steady)} was the same in every replication. If it is random, a rare"
            " event that these did not meet could still break its mean.",
            "bad",
        )
    for cause, count in result["faults"].items():
        yield Paragraph(f"In {count:,} replication(s), {cause}.", "bad")


def _on_means(result: Content) -> dict[str, Content]:
    return {name: entry for name, entry in result["constraints"].items() if entry.get("approximate")}


def _confidence(result: Content) -> str:
    return f"{100 * result['confidence']:g}%"


def _shortfalls(result: Content) -> Iterator[Paragraph]:
    known = result["constraints"]
    close = [
        name
        for name in result["missed"]
        if name in known and known[name]["estimate"] >= known[name]["required"]
    ]
    if missed := [name for name in result["missed"] if name not in close]:
        yield Paragraph(f"It misses: {listed(missed)}.", "bad")
    if close:
        yield Paragraph(f"Too close to call without more replications: {listed(close)}.")


def _interval(result: Content) -> str:
    ends = result["objective"]["low"], result["objective"]["high"]
    if None in ends:
        return " (the sample gives no interval)"
    low, high = (show(end, 6) for end in ends)
    return f" ({_confidence(result)} interval {low} to {high})" if low != high else ""


def spread(quantiles: Content | None) -> list[float]:
    """The 5%, 50% and 95% points, unless they hardly differ."""
    if not quantiles or None in quantiles.values():
        return []
    points = [quantiles[level] for level in ("0.05", "0.5", "0.95")]
    return points if varies(points[0], points[2]) else []


def objective_varies(result: Content) -> bool:
    """Enough for a chart. A rare loss counts, as does a spread that is not known yet."""
    quantiles = (result["objective"] or {}).get("quantiles")
    if not quantiles or None in quantiles.values():
        return True
    mean = result["objective"]["mean"] or quantiles["0.5"]
    return varies(min(quantiles["0.01"], mean), max(quantiles["0.99"], mean))


def _optimality(result: Content) -> str:
    known = result["optimality"]
    if known["gap"] is None:
        return "It is the best plan found. Nothing rules out a better one."
    claim = "Proven:" if known["kind"] == "proven" else f"With {_confidence(result)} confidence,"
    better = "gives more than" if result["sense"] == "maximize" else "costs less than"
    within = f"{math.ceil(known['gap'] * 1e5) / 1e3:g}%"
    closeness = f"within {within} of the best" if known["gap"] else "the best"
    return f"{claim} no plan {better} {show(known['bound'], 6)}, so this one is {closeness}."


def unseen_losses(result: Content) -> Iterator[Paragraph]:
    """How rare a loss must be for the sample behind an approximate claim to miss it, at the run's confidence."""
    certificate = result.get("certificate") or {}
    if result.get("guarantee") != "approximate" or ("status" in result and not certificate.get("passed")):
        return
    size = (certificate or result)["replications"]
    once_in = max(round(float(f"{size / -math.log1p(-result['confidence']):.2g}")), 2)
    yield Paragraph(
        f"The guarantee is approximate: it may not allow for a loss that is rarer than 1 in {once_in:,}."
    )


def warnings(result: Content) -> Iterator[Paragraph]:
    for text in result.get("warnings", ()):
        yield Paragraph(f"Warning: {text}", "bad")


def noun(result: Content) -> str:
    """A plant's own objective is a cost only if it is money."""
    usual = "objective" if result.get("processes") and "flows" in result and not is_money(result) else "cost"
    return result.get("objective_metric") or ("value" if result["sense"] == "maximize" else usual)


def measure(result: Content) -> str:
    """What the objective's figure is, as the start of a sentence."""
    statistic = result.get("statistic") or {}
    if "quantile" in statistic:
        return f"The {100 * statistic['quantile']:g}% quantile of {noun(result)}"
    if "cvar" in statistic:
        return f"Mean {noun(result)} in the worst {100 - 100 * statistic['cvar']:g}% of outcomes"
    return f"Expected {noun(result)}"


def unit_name(result: Content) -> str:
    """An earlier release stored only the objective's metric."""
    metric = result.get("metrics", {}).get(result.get("objective_metric"), {})
    name: str = result.get("objective_unit", metric.get("unit", ""))
    return "" if name == "1" else name


def is_money(result: Content) -> bool:
    return unit_name(result).partition("/")[0] == (result.get("currency") or "$")


def unit(result: Content) -> str:
    """What follows the objective's figure."""
    name = unit_name(result)
    text = f" {name}".rstrip().replace(" 1/period", "/period")
    if periods := result.get("periods"):
        return f"{text} over {periods:,} period{'s' * (periods > 1)}"
    return text.replace("/period", f" in {result['period_h']:g} h") if "period_h" in result else text


def listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def diagnosis(result: Content) -> Iterator[Paragraph]:
    found = result["diagnosis"]
    if result["missed"]:
        demands_first = sorted(result["missed"], key=lambda name: f"{name}.demand" not in result["metrics"])
        yield Paragraph(f"It misses: {listed(demands_first)}.")
    if found.get("first_failing_period"):
        yield Paragraph(f"The first to fail is period {found['first_failing_period']}.")
    if found["bottleneck"]:
        yield Paragraph(f"Bottleneck: {'; '.join(found['bottleneck'])}.")
    if found["proven_infeasible"]:
        yield Paragraph(f"The model is proven infeasible: {found['proof']}.")
    elif found.get("solver_found_none"):
        yield Paragraph(
            "A feasible plan was not found, even by a solver in the model's exact form. That is no proof, but"
            " another seed is unlikely to help: loosen a constraint or a bound."
        )
    elif lost := found.get("failed_replications"):
        yield Paragraph(f"{lost:,} of its replications gave no finite value, and a certificate allows none.")
    elif found.get("replications_needed"):
        yield Paragraph(
            "The plan looks feasible, but had too few replications for a certificate: "
            f"that would take about {found['replications_needed']:,} more replications."
        )
    else:
        yield Paragraph(
            "A feasible plan was not found, but one may exist: more time or another seed may find it."
        )
