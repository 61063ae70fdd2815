"""Models that are surely mistakes get a warning, and every result carries its warnings."""

import json
import logging
import subprocess
import sys
from pathlib import Path

import pytest

import soda_core
from soda_core.plugins.registry import Registry
from support import QUICK, QUICK_FLAGS, STOCK

RISKY = STOCK.replace("probability: 0.9", "probability: 0.1")
SHEETS = "  sheets: {type: supplier, makes: sheet}\n"


def warnings_of(model, **keywords):
    return list(soda_core.load(model, **keywords).warnings)


def network(steps, rest="demand: {lid: 4}"):
    return "processes:\n" + SHEETS + "".join(f"  {step}\n" for step in steps) + rest + "\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            network(["press: {type: operation, makes: lid}"]),
            ["model.yaml:2: nothing uses 'sheet'", "model.yaml:3: 'press' has no input"],
        ),
        (
            network(["press: {type: operation, uses: {sheet: 0}, makes: lid}"]),
            ["model.yaml:3: 'press' has no"],
        ),
        (
            network(["press: {type: operation, uses: sheet, makes: lid}"], "demand: {sheet: 4}"),
            ["model.yaml:3: nothing uses 'lid'"],
        ),
        (
            network(
                [
                    "wash: {type: operation, uses: sheet, makes: sheet}",
                    "press: {type: operation, uses: sheet, makes: lid}",
                ]
            ),
            ["model.yaml:3: the demand can be met without 'wash'"],
        ),
        (
            network(
                [
                    "wash: {type: operation, uses: sheet, makes: wet}",
                    "dry: {type: operation, uses: wet, makes: sheet}",
                ],
                "demand: {sheet: 4}",
            ),
            ["model.yaml:3: the demand can be met without 'wash'"],
        ),
        (
            network(["press: {type: formula, uses: sheet, makes: lid, let: {cost: 3}}"]),
            ["model.yaml:3: the cost of 'press' is left out of the total"],
        ),
        (STOCK.replace("probability: 0.9", "cvar: 0.05"), ["model.yaml:9: 'covered' has cvar: 0.05"]),
        (
            network([], "demand: {sheet: 4}\nminimize: {quantile: 0.1, of: sheet.made}"),
            ["model.yaml:4: the objective has quantile: 0.1"],
        ),
        (network([], "demand: {sheet: 4}\nprobability: 5%"), ["model.yaml:4: the probability is 0.05"]),
        (network([], "demand: {sheet: 4}\nlimit_probability: 0.01"), ["model.yaml:4: the limit_probability"]),
        (
            network([], "demand:\n  sheet:\n    amount: 4\n    probability: 0.02"),
            ["model.yaml:6: the probability of 'sheet' is 0.02"],
        ),
        (
            "controls:\n  here: {min: 0, max: 9, unit: €}\n  there: {min: 0, max: 9, unit: GBP/h}\n"
            "minimize: here + there",
            ["model.yaml:4: two currencies are added or compared: 'here' counts in EUR, and 'there' in GBP"],
        ),
        (
            network(
                [],
                "currency: EUR\ncontrols: {fee: {min: 1, max: 2, unit: USD}}\nminimize: cost + fee\n"
                "demand: {sheet: 4}",
            ),
            ["model.yaml:5: two currencies"],
        ),
    ],
)
def test_a_mistake_is_named_with_its_line(write, text, expected):
    found = warnings_of(write(text))
    assert [text[: len(start)] for text, start in zip(found, expected, strict=True)] == expected


@pytest.mark.parametrize(
    "text",
    [
        network(["lids: {type: contract_manufacturer, makes: lid}"], "demand: {lid: 4, sheet: 0}"),
        network(["press: {type: operation, uses: sheet, makes: lid, scrap: offcut}"]),
        network(["press: {type: operation, uses: sheet, makes: lid}", "lids: {type: supplier, makes: lid}"]),
        network(
            [
                "press: {type: operation, uses: sheet, makes: lid, scrap: bent, parameters: {scrap_rate: 0.1}}",
                "flatten: {type: operation, uses: bent, makes: sheet}",
            ]
        ),
        network(["press: {type: operation, uses: sheet, makes: lid}"], "maximize: 30 * lid.made - cost"),
        network([], "demand: {sheet: 4}\nprobability: 0.5"),
        "controls:\n  here: {min: 0, max: 9, unit: EUR}\n  there: {min: 0, max: 9, unit: USD}\n"
        "minimize: here + 0.9 * there",
        "controls:\n  here: {min: 0, max: 9, unit: EUR}\n  there: {min: 0, max: 9, unit: €}\n"
        "minimize: here + there",
    ],
)
def test_a_sound_model_gets_none(write, text):
    assert warnings_of(write(text)) == []


def test_no_example_gets_one():
    for name, (path, _) in Registry().table("examples").items():
        if path.suffix == ".yaml" and "plants:" not in Path(path).read_text(encoding="utf-8"):
            assert warnings_of(name) == [], name


def test_an_included_network_in_another_currency(write):
    write("currency: JPY\nprocesses:\n  buy: {type: supplier, makes: motor}\n", "abroad.yaml")
    model = write(
        "currency: EUR\n"
        + network(["abroad: {type: network, file: abroad.yaml}"], "demand: {motor: 1, sheet: 1}")
    )
    (found,) = warnings_of(model)
    assert found.startswith("abroad.yaml:3: the total cost adds two currencies: 'abroad.buy' counts in JPY")
    assert warnings_of(model, overrides={"currency": "JPY"}) == []
    assert warnings_of(model, overrides={"minimize": "sheets.cost + abroad.cost / 160"}) == []


def test_mistakes_in_python():
    class Haulier(soda_core.Process):
        name = "haulier"

        def build(self, process):
            loads = process.control("loads", 0, 9)
            process.makes(loads)
            process.metric("cost", 40 * loads, "CHF/h")

    model = soda_core.Model()
    model.process("sheets", "supplier", makes="sheet")
    model.process("haul", Haulier(), makes="load")
    model.demand("sheet", 3, probability=0.05)
    low, mixed, unused = warnings_of(model)
    assert "write 0.95" in low
    assert "'haul' counts in CHF, and 'sheets' in $" in mixed
    assert "nothing uses 'load'" in unused
    model.minimize(model["sheets.cost"] - model["load.made"])
    assert warnings_of(model) == [low]


def test_many_of_a_kind_are_counted(write):
    found = warnings_of(write(network([f"s{n}: {{type: supplier, makes: i{n}}}" for n in range(24)], "")))
    assert len(found) == 11
    assert "15 more" in found[-1]


def printed(outcome):
    return [line.removeprefix("warning: ") for line in outcome.err.splitlines() if line.startswith("warning")]


def test_every_command_lists_what_it_printed(cli, write):
    model = write(STOCK)
    low = ["--set", "probability=0.1"]
    first = cli("optimize", model, *low, *QUICK_FLAGS, "--json")
    (text,) = first.json["warnings"]
    assert text.startswith("--set probability: the probability is 0.1")
    write(first.out, "plan.json")
    for outcome in (
        first,
        cli("check", model, *low, "--json"),
        cli("simulate", model, *low, "--controls", "plan.json", "--replications", 10, "--json"),
        cli("resume", "--json"),
        cli("resume", "--time-limit", "0.2s", "--json"),
    ):
        assert outcome.json["warnings"] == printed(outcome) == [text]
    assert (
        cli("show", "--json").json["warnings"] == cli("export", "--json").json["plan"]["warnings"] == [text]
    )
    assert text in cli("show").out
    cli("report")
    assert text in Path("report.html").read_text(encoding="utf-8")
    assert cli("audit").status == 0


def test_a_loaded_model_keeps_its_warnings_and_lends_them_to_no_other(write, caplog):
    risky, sound = soda_core.load(write(RISKY)), soda_core.load(write(STOCK, "sound.yaml"))
    result = soda_core.optimize(risky, seed=1, options=QUICK, workers=1)
    assert result.warnings == caplog.messages
    assert len(result.warnings) == 1
    assert soda_core.simulate(sound, {"stock": 1}, replications=10).warnings == []
    (text,) = soda_core.simulate(sound, {"stock": 1}, replications=10, confidence=0.01).warnings
    assert "the confidence is 0.01" in text


def test_a_warning_in_a_step_outlasts_an_interruption(cli, write):
    plugin = write(
        """
        import logging, signal
        import soda_core

        class Wary(soda_core.Algorithm):
            name = "wary"

            def step(self, search, state):
                if state is None:
                    logging.getLogger("soda_net").warning("thin ice")
                    signal.raise_signal(signal.SIGINT)
                    return soda_core.Step(1)
                return soda_core.Step(2, best=search.propose([200], "guess"), certify=500, done=True)

        @soda_core.hookimpl
        def soda_net_algorithms():
            return [Wary]
        """,
        "wary.py",
    )
    stopped = cli("optimize", write(STOCK), "--algorithm", "wary", "--plugin", plugin, "--json")
    assert (stopped.status, stopped.json["warnings"]) == (130, ["thin ice"])
    assert cli("show", "--json").json["warnings"] == ["thin ice"]
    assert cli("resume", "--plugin", plugin, "--json").json["warnings"] == ["thin ice"]


def test_a_program_with_no_logging_set_up_still_sees_them(write):
    code = f"import json, soda_core; print(json.dumps(soda_core.load({write(RISKY)!r}).warnings))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout) == done.stderr.splitlines() != []


def test_a_silenced_logger_prints_nothing_and_the_result_keeps_its_warnings(write, caplog):
    with caplog.at_level(logging.ERROR, "soda_net"):
        result = soda_core.simulate(write(RISKY), {"stock": 90}, replications=10, workers=1)
    assert (len(result.warnings), caplog.text) == (1, "")
    assert "chance of failing" in result.warnings[0]
