"""The loop against the same model written out, and against differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import soda_core as soda
from soda_core.expressions.core.expression import Noise, noise
from soda_core.expressions.graph import Graph, revive
from soda_core.expressions.memory import CARRIED, CLOCK
from soda_core.problem.loop import Record, place_of
from soda_core.simulation.kernels import Evaluator, LoopKernel, LoopSlopes
from soda_core.simulation.streams import Stream

STREAM = Stream(3, "test", "")
RULES = ("order_up_to", "min_max", "fixed_lot", "mrp", "schedule", None)


@st.composite
def plants(draw):
    """A model, and for each process what it uses, what it makes, and its lead time."""
    periods = draw(st.integers(2, 7))
    model, facts = soda.Model(periods=periods, warm_up=draw(st.sampled_from([0, 0, 3])), period_h=8), {}
    model.resource("cell", draw(st.integers(1, 2)), mtbf_h=30, mttr_h=4)
    items = [f"item{index}" for index in range(draw(st.integers(2, 5)))]
    for index, item in enumerate([*items, items[0]]):
        uses = {
            part: draw(st.sampled_from([1, 2, 0.5]))
            for part in draw(st.sets(st.sampled_from(items[:index] or [""])))
        }
        uses = dict(sorted(uses.items())) if 0 < index < len(items) else {}
        lead = draw(st.integers(0, 3))
        is_random = draw(st.booleans())
        lead = model.let(f"lead{index}", lead + soda.bernoulli(0.4) if is_random else lead)
        if uses:
            given = {
                "scrap_rate": draw(st.sampled_from([0, 0.1])),
                "setup_min": draw(st.sampled_from([0, 40])),
            }
            given |= {"cycle_min": 2, "unit_cost": 1, "time_cv": draw(st.sampled_from([0, 0, 0.3]))}
            model.process(
                f"step{index}",
                "operation",
                uses=uses,
                makes=item,
                needs="cell",
                parameters=given,
                lead_periods=lead,
            )
        else:
            model.process(f"step{index}", "supplier", makes=item, lead_periods=lead)
        facts[f"step{index}"] = uses, item, f"lead{index}"
    for item in items:
        rule = draw(st.sampled_from(RULES))
        sizes = {"min_order": draw(st.sampled_from([None, 12])), "multiple": draw(st.sampled_from([None, 5]))}
        model.stock(
            item, rule, holding_cost=1, order_cost=3, on_hand=draw(st.integers(0, 40)), due={2: 7}, **sizes
        )
    for item in sorted({items[-1], draw(st.sampled_from(items))}):
        model.demand(item, soda.gamma(4, 2), fill_rate=0.9, unmet=draw(st.sampled_from(["backlog", "lost"])))
    problem = soda.load(model)
    shares = np.random.default_rng(draw(st.integers(0, 99))).random(len(problem.low))
    x = problem.low + (problem.high - problem.low) * np.where(problem.low < 0, 0.5 + shares / 8, shares / 4)
    return problem, np.where(problem.integer, np.rint(x), x), facts


def unrolled(problem, x, outputs, size):
    """By the NumPy kernel, from a graph that has every period's nodes, on the draws that the loop makes."""
    loop, controls = problem.loop, problem.control_expressions()
    nodes, lines = loop.graph.nodes, {line.leaf: line for line in loop.lines}
    sources = [at for at, node in enumerate(nodes) if node.op == "noise" and node.data.kind != CARRIED]
    whole = type(loop)(loop.periods, 0, loop.graph, [], [], 0)
    drawn = LoopKernel(whole, [Record(at, series=True) for at in sources])(x, STREAM, size).reshape(
        len(sources), -1, size
    )
    draws, periods = {}, []
    for period in range(loop.periods):
        values = []
        for at, node in enumerate(nodes):
            if at in lines:
                source, lag = lines[at][1:]
                values.append(periods[period - lag][source] if lag <= period else soda.total([]))
            elif node.op == "noise":
                draws[source := Noise(node.data.kind, node.data.shape, f"{at} {period}")] = drawn[
                    sources.index(at), period
                ]
                values.append(noise(source))
            elif node.op == "control":
                values.append(soda.total([period]) if node.data == CLOCK else controls[node.data])
            else:
                values.append(revive(node, [values[arg] for arg in node.args]))
        periods.append(values)
    graph, found = Graph.trace([values[node] for node in outputs for values in periods])
    return Evaluator(graph, found)(x, draws, size)


@settings(max_examples=25)
@given(plants().filter(lambda plant: not plant[0].loop.warm_up))
def test_the_loop_equals_its_unrolled_form(plant):
    problem, x, _ = plant
    outputs = [record.node for record in problem.loop.records[: problem.loop.stated]]
    looped = LoopKernel(problem.loop, [Record(node, series=True) for node in outputs])(x, STREAM, 200)
    np.testing.assert_allclose(looped, unrolled(problem, x, outputs, 200), rtol=1e-7, atol=1e-6)


@settings(max_examples=30)
@given(plants().filter(lambda plant: not plant[0].loop.warm_up))
def test_no_material_is_made_or_lost(paths, plant):
    problem, x, facts = plant
    found, periods = paths(problem, problem.named(x)), np.arange(problem.loop.periods)[:, None]
    for item in {item for _, item, _ in facts.values()}:
        used = sum(uses.get(item, 0) * found[f"{step}.started"] for step, (uses, _, _) in facts.items())
        np.testing.assert_allclose(found[f"{item}.used"], used, atol=1e-6)
        makers = [(step, lead) for step, (_, made, lead) in facts.items() if made == item]
        assert np.all(found[f"{item}.made"] <= sum(found[f"{step}.started"] for step, _ in makers) + 1e-6)
        asked = found.get(f"{item}.demand", 0 * used) - found.get(f"{item}.lost", 0)
        left = (
            found[f"{item}.stock"]
            + np.cumsum(used + asked, axis=0)
            - found.get(f"{item}.backlog", 0)
            - 7 * (periods >= 1)
        )
        assert found[f"{item}.stock"].min() >= 0
        if len(makers) == 1:
            arrives = periods + found[makers[0][1]]
            arrived = np.array(
                [np.sum(found[f"{item}.made"] * (arrives <= period), axis=0) for period in periods[:, 0]]
            )
            opening = left - arrived
            np.testing.assert_allclose(opening, np.full_like(opening, round(opening[0, 0])), atol=1e-5)
    assert np.all(found["cell.busy_h"] <= 8 * found["cell.count"] + 1e-6)


def cost_and_slopes(problem, x, size=256):
    record = problem.loop.records[place_of(problem.graph.nodes[problem.objective].data)[0]]
    kernel = LoopSlopes(problem.loop, [record])
    return lambda plan: kernel.values(plan, STREAM, size).mean(), kernel.gradient(
        x, STREAM, np.full((1, size), 1 / size)
    )


def test_slopes_through_time_are_those_of_the_sample(write):
    problem = soda.load(
        write("""
        periods: 5
        warm_up: 2
        parameters: {price: {over: period, values: [1, 3, 2, 5, 4]}}
        controls:
          aim: {over: period, min: 0, max: 9}
          gain: {min: 0, max: 1}
        once: {mood: "lognormal(1, 0.2)"}
        state: {level: {start: 2 * gain, next: "level + delay(push, 2) - gamma(2 + gain, mood)"}}
        let: {push: "max(gain * (aim - level), 0) ** 1.5"}
        minimize: price * push + level ** 2 + sqrt(gain)
        """)
    )
    x = np.array([3.0, 4, 5, 2, 6, 0.6])
    cost, slopes = cost_and_slopes(problem, x)
    differences = [(cost(x + step) - cost(x - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    assert slopes == pytest.approx(differences, rel=1e-3, abs=1e-5)
    assert np.all(slopes != 0)


def test_a_reorder_rules_slope_is_that_of_moving_both_its_levels():
    model = soda.Model(periods=52, warm_up=5)
    model.process("buy", "supplier", makes="part", lead_periods=2, parameters={"price": 0, "yield_mean": 1})
    model.stock("part", "min_max", holding_cost=1, order_cost=64)
    model.demand("part", soda.gamma(4, 2.5), shortage_cost=9)
    x = np.array([35.0, 70.0])
    cost, slopes = cost_and_slopes(soda.load(model), x)
    assert slopes.sum() == pytest.approx((cost(x + 1e-5) - cost(x - 1e-5)) / 2e-5, rel=1e-4)


def test_a_periods_draws_depend_on_neither_the_others_nor_the_sample(paths):
    def draws(periods, warm_up, size):
        model = soda.Model(periods=periods, warm_up=warm_up)
        model.let("fresh", soda.gamma(2, 1))
        model.once("shared", soda.normal(0, 1))
        return paths(model, size=size)

    short, long = draws(3, 0, 128), draws(9, 4, 3000)
    assert np.array_equal(short["fresh"], long["fresh"][:3, :128])
    assert np.all(long["shared"] == long["shared"][0]) and long["shared"].std() == pytest.approx(1, abs=0.06)
    assert np.abs(np.corrcoef(long["fresh"]) - np.eye(9)).max() < 0.08
    assert len(np.unique(long["fresh"][0])) > 2990
