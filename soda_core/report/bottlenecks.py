"""What limits a plan, in sentences. Each says only what the result has measured."""

from collections.abc import Iterator
from itertools import chain, islice

from soda_core.report.amounts import joined, rounded_sum
from soda_core.report.baseline import Baseline
from soda_core.report.blocks import Content, shortened, show
from soda_core.report.explanation import outside_demand
from soda_core.report.service_tables import room_of, weak_limits
from soda_core.report.verdict import unit
from soda_core.results.service import busy_shares, full_resources

_BUSY = 0.8  # a resource with less load than this in a bad period limits nothing
_LEAST_SHARE = 0.1  # of the variance of a shortfall, for a cause to be named
_LEAST_PREMIUM = 0.01


def bottlenecks(result: Content, baseline: Baseline | None, width: int, most: int = 2) -> list[str]:
    """The plant's own limits come before the promises that press on them."""
    found = chain(
        _full_before(result, baseline) if baseline else (),
        _tightest_resource(result),
        _busiest_process(result),
        _at_max(result, width),
        _cause_of_shortfalls(result),
        _weakest_limit(result),
        _binding(result, width),
        _tight(result, width),
        _premium(result),
        _with_room(result),
    )
    return list(islice(found, most))


def _full_before(result: Content, baseline: Baseline) -> Iterator[str]:
    ours, theirs = busy_shares(result), baseline.plan["busy"]
    for name in full_resources(baseline.plan) if baseline.plan["missed"] else ():
        if name in ours and theirs.get(name, 0) > ours[name] + 0.02:
            yield (
                f"{name} is full {'' if baseline.called == 'today' else 'in '}{baseline.called}, with a load of"
                f" {theirs[name]:.0%}. This plan brings that to {ours[name]:.0%}."
            )
            return


def _tightest_resource(result: Content) -> Iterator[str]:
    name = result.get("bottleneck")
    if not name or (entry := result["resources"][name])["peak_load"] < _BUSY or not entry["count"]:
        return
    strain = (
        f"work waits for it in {1 - entry['probability']:.0%} of periods"
        if "periods" in result
        else f"in a bad period it {room_of(entry)}"
    )
    load = f"it is {entry['utilisation']:.0%} busy"
    if (entry.get("overtime_h") or 0) >= 1:
        load = f"its load is {entry['utilisation']:.0%} of its regular hours, it needs overtime"
    yield f"The tightest resource is {name}: {load}, and {strain}."


def _busiest_process(result: Content) -> Iterator[str]:
    shares = {} if result.get("resources") else busy_shares(result)
    if shares and shares[name := max(shares, key=shares.__getitem__)] >= _BUSY:
        yield f"The busiest step is {name}, which works {shares[name]:.0%} of the time."


def _at_max(result: Content, width: int) -> Iterator[str]:
    """Of a plant, only its sources and resources: a dial at the end of its range is no news."""
    owners = result.get("resources", {})
    names = [
        name
        for name in result.get("at_max", ())
        if not result["processes"]
        or name in result["flows"]
        or owners.get(name.rpartition(".")[0], {}).get("peak_load", 0) >= _BUSY
    ]
    if names:
        yield f"{joined(names, width // 2)} {'is' if len(names) == 1 else 'are'} as high as the model allows."


def _cause_of_shortfalls(result: Content) -> Iterator[str]:
    for name, entry in result.get("drivers", {}).get("constraints", {}).items():
        first = entry["inputs"][0]
        is_named = first in outside_demand(name, entry) and first["name"] in (
            *result["processes"],
            *result.get("resources", ()),
        )
        if entry["of"] == "miss" and is_named and first["share"] >= _LEAST_SHARE:
            yield (
                f"Shortfalls of {name} come most from {first['name']}: when that has one of its worst periods in ten,"
                f" the chance of a shortfall is {first['high']:.0%}."
            )
            return


def _weakest_limit(result: Content) -> Iterator[str]:
    for name in weak_limits(result)[:1]:
        yield f"The limit that fails most is {name}, {1 - result['limits'][name]:.1%} of the time."


def _binding(result: Content, width: int) -> Iterator[str]:
    binding = {name: entry for name, entry in result["constraints"].items() if entry["binding"]}
    prices = {name: price for name, entry in binding.items() if (price := entry.get("cost_per_point", 0)) > 0}
    if prices:
        name = max(prices, key=prices.__getitem__)
        price = f"{show(shortened(prices[name], 2))}{unit(result)}"
        which = (
            f"The dearest target is that for {name}" if len(prices) > 1 else f"The target for {name} binds"
        )
        yield f"{which}: one more percentage point would cost about {price}."
    elif names := [name for name in binding if name not in result["missed"]]:
        yield f"There is little to spare on the target{'s' * (len(names) > 1)} for {joined(names, width // 2)}."


def _tight(result: Content, width: int) -> Iterator[str]:
    if names := result.get("tight"):
        yield f"There is no room left in {joined(names, width // 2)}."


def _premium(result: Content) -> Iterator[str]:
    premium, mean = result.get("uncertainty", {}).get("cost", 0), (result["objective"] or {}).get("mean")
    if mean and premium > _LEAST_PREMIUM * abs(mean):
        yield f"Allowing for uncertainty costs {rounded_sum(premium, 3)}{unit(result)}, against a plan on averages."


def _with_room(result: Content) -> Iterator[str]:
    if (name := result.get("bottleneck")) and (entry := result["resources"][name])["peak_load"] < _BUSY:
        yield f"No resource is near its limit: the tightest, {name}, is {entry['utilisation']:.0%} busy."
