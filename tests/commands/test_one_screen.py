"""The terminal's summary fits 80 columns by 24 rows, and --full has the rest."""

import json
import math

import pytest

from support import QUICK_FLAGS, STOCK


def rows(text):
    return sum(max(math.ceil(len(line) / 80), 1) for line in text.splitlines())


def shop(name, lines):
    names = [f"{name}{line}" for line in range(lines)]
    processes = {f"buy {each}": {"type": "supplier", "makes": f"raw {each}"} for each in names} | {
        f"cut {each}": {"type": "operation", "uses": f"raw {each}", "makes": each, "needs": f"saw {each}"}
        for each in names
    }
    return {
        "name": name,
        "guarantee": "delivery",
        "period_h": 40,
        "resources": {f"saw {each}": {"count": {"min": 1, "max": 3}, "cost": 90} for each in names},
        "processes": processes,
        "demand": dict.fromkeys(names, 300),
    }


@pytest.mark.parametrize("name", ["part", "a very long name " * 11])
def test_a_simulated_plant_fits_whatever_its_names(cli, write, name):
    model = shop(name, 30)
    plan = {f"{each}.count": 1 for each in model["resources"]}
    plan |= {f"{each}.order": 7.5 for each in model["processes"] if each.startswith("buy")}
    command = ["simulate", write(json.dumps(model), "model.json"), "--replications", 200, "--workers", 1]
    command += ["--controls", write(json.dumps(plan), "plan.json")]
    printed, full = cli(*command).out, cli(*command, "--full").out
    assert rows(printed) <= 23 < rows(full)
    assert "It misses" in printed and "Expected cost" in printed and "--full" in printed
    assert "Cost by process" in full


def test_a_large_plan_is_cut_to_its_weightiest_settings_and_full_has_all(cli, write):
    model = {
        "controls": {f"store{place}": {"min": place + 1, "max": 99} for place in range(60)},
        "minimize": " + ".join(f"store{place}" for place in range(60)),
    }
    printed = cli("optimize", write(json.dumps(model), "model.json"), *QUICK_FLAGS).out
    assert rows(printed) <= 23
    assert "certified" in printed and "Set store0 to 1," in printed and "other settings" in printed
    assert cli("show").out == printed
    full = cli("show", "--full").out
    assert all(f"store{place} " in full for place in range(60))
    assert cli("resume", "--full").out == full
    assert cli("show", "--json", "--full").json == cli("show", "--json").json


def test_a_summary_that_fits_is_printed_whole(cli, write):
    model = write(STOCK.partition("constraints")[0])
    assert cli("optimize", model, *QUICK_FLAGS).out == cli("show", "--full").out
