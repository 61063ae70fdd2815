"""What a result claims, in words."""

import math
from collections.abc import Iterator

from soda_core.report.blocks import Block, Content, Paragraph, show


def verdict(result: Content) -> Iterator[Block]:
    name, status, confidence = result["model"], result.get("status"), f"{100 * result['confidence']:g}%"
    if status == "certified":
        size = result["certificate"]["replications"]
        means = {key: entry for key, entry in result["constraints"].items() if entry.get("approximate")}
        claim = (
            f"With about {confidence} confidence this plan meets every constraint"
            if means
            else f"With {confidence} confidence this plan meets every required probability"
        )
        if result.get("promise") == "delivery" and result["delivery"]:
            claim = (
                f"With {'about ' * bool(means)}{confidence} confidence this plan delivers as often as required,"
                " and meets every constraint"
            )
        yield Paragraph(
            f"{name}: certified{', approximately' * bool(means)}. {claim} ({size:,} fresh replications).",
            "good",
        )
        if steady := [key for key, entry in means.items() if not entry["varied"]]:
            yield Paragraph(
                f"The slack of {listed(steady)} was the same in every replication. If it is random, a rare"
                " event that these did not meet could still break its mean.",
                "bad",
            )
    elif status == "uncertified":
        yield Paragraph(f"{name}: no certified plan. The closest one is below.", "bad")
        yield from _diagnosis(result)
    elif status:
        has_certificate = (result["certificate"] or {}).get("passed")
        so_far = (
            "is certified"
            if has_certificate
            else "is not certified"
            if result["controls"]
            else "is yet to come"
        )
        yield Paragraph(f"{name}: {status}. The best plan so far {so_far}.")
    else:
        yield Paragraph(f"{name}: simulated {result['replications']:,} times.")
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
    yield from _unseen_losses(result)
    if objective := result["objective"]:
        interval = f"{show(objective['low'], 6)} to {show(objective['high'], 6)}"
        spread = (
            " (the sample gives no interval)"
            if None in (objective["low"], objective["high"])
            else f" ({confidence} interval {interval})"
            if show(objective["low"], 6) != show(objective["high"], 6)
            else ""
        )
        yield Paragraph(f"{measure(result)}: {show(objective['mean'], 6)}{unit(result)}{spread}")
        yield from _outcomes(objective.get("quantiles"))
    if status == "certified":
        yield Paragraph(_optimality(result, confidence))
    for cause, count in result["faults"].items():
        yield Paragraph(f"In {count:,} replication(s), {cause}.", "bad")


def _outcomes(quantiles: Content | None) -> Iterator[Block]:
    if quantiles and None not in quantiles.values():
        low, median, high = (show(quantiles[level]) for level in ("0.05", "0.5", "0.95"))
        if low != high:
            yield Paragraph(f"Nine outcomes in ten lie between {low} and {high}, and the median is {median}.")


def _optimality(result: Content, confidence: str) -> str:
    known = result["optimality"]
    if known["gap"] is None:
        return "It is the best plan found. Nothing rules out a better one."
    claim = "Proven:" if known["kind"] == "proven" else f"With {confidence} confidence,"
    better = "gives more than" if result["sense"] == "maximize" else "costs less than"
    within = f"{math.ceil(known['gap'] * 1e5) / 1e3:g}%"
    closeness = f"within {within} of the best" if known["gap"] else "the best"
    return f"{claim} no plan {better} {show(known['bound'], 6)}, so this one is {closeness}."


def _unseen_losses(result: Content) -> Iterator[Block]:
    """How rare a loss must be for the sample behind an approximate claim to miss it, at the run's confidence."""
    certificate = result.get("certificate") or {}
    if result.get("guarantee") != "approximate" or ("status" in result and not certificate.get("passed")):
        return
    size = (certificate or result)["replications"]
    once_in = max(round(float(f"{size / -math.log1p(-result['confidence']):.2g}")), 2)
    yield Paragraph(
        f"The guarantee is approximate: it may not allow for a loss that is rarer than 1 in {once_in:,}."
    )


def warnings(result: Content) -> Iterator[Block]:
    for text in result.get("warnings", ()):
        yield Paragraph(f"Warning: {text}", "bad")


def noun(result: Content) -> str:
    return result.get("objective_metric") or ("value" if result["sense"] == "maximize" else "cost")


def measure(result: Content) -> str:
    """What the objective's figure is, as the start of a sentence."""
    statistic = result.get("statistic") or {}
    if "quantile" in statistic:
        return f"The {100 * statistic['quantile']:g}% quantile of {noun(result)}"
    if "cvar" in statistic:
        return f"Mean {noun(result)} in the worst {100 - 100 * statistic['cvar']:g}% of outcomes"
    return f"Expected {noun(result)}"


def unit(result: Content) -> str:
    unit = result["metrics"].get(result.get("objective_metric"), {}).get("unit", "")
    if periods := result.get("periods"):
        return f"{'' if unit in ('', '1') else ' ' + unit} over {periods:,} period{'s' * (periods > 1)}"
    return "" if unit in ("", "1") else " " + unit.replace("/period", f" in {result['period_h']:g} h")


def listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _diagnosis(result: Content) -> Iterator[Block]:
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
