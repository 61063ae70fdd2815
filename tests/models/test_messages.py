import os
import subprocess
import sys

import pytest

import soda_core
from soda_core import InputError, Parameters, parameter
from soda_core.errors import nearest
from support import STOCK


@pytest.mark.parametrize(
    ("name", "known", "meant"),
    [
        ("Shaft-2", ["shaft_2", "shaft_3"], ["shaft_2"]),
        ("pirce", ["price", "prime"], ["price"]),
        ("thickness", ["thickness_mm", "hardness"], ["thickness_mm"]),
        ("speed", ["drill.speed", "mill.speed", "feed"], ["drill.speed", "mill.speed"]),
        ("part13", ["part12", "part1"], []),
        ("max_speed", ["min_speed"], []),
        ("maximize", ["minimize"], []),
        ("mttr_h", ["mtbf_h"], []),
        ("anodising.rate", ["anodising.time", "anodising.cost"], []),
        ("y", ["x"], []),
        ("bar", ["car"], []),
    ],
)
def test_a_name_is_offered_only_for_a_slip(name, known, meant):
    assert nearest(name, known) == meant


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("normal(mean, 10)", "needs\n  needs: 3", "defined under let, on line 7"),
        ("normal(mean, 10)", "atanh(mean)", "no such function"),
        ("{mean: 100}", "{unit-cost: 1, mean: unit-cost}", "backquotes: `unit-cost`"),
    ],
)
def test_a_name_that_is_well_spelt_gets_its_real_cause(write, old, new, words):
    with pytest.raises(InputError, match=words) as raised:
        soda_core.load(write(STOCK.replace(old, new)))
    assert "Did you mean" not in str(raised.value)


class Oven(Parameters):
    trays: int = parameter(1, "1", "Trays", ge=1)
    heat: float = parameter(1.0, "kW", "Heat", le=9)
    fan: bool = parameter(True, "1", "Fan")
    label: str = parameter("", "1", "Label")
    zones: tuple[float, float] = parameter((1, 2), "1", "Zones")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("trays: 1.5", "'trays' should be a whole number, not 1.5"),
        ("trays: 0", "'trays' should be at least 1, not 0"),
        ("heat: hot", "'heat' should be a number, not 'hot'"),
        ("heat: 10", "'heat' should be at most 9, not 10"),
        ("heat: 1e999", "'heat' should be a finite number, not inf"),
        ("fan: perhaps", "'fan' should be true or false, not 'perhaps'"),
        ("label: [1]", "'label' should be text, not [1]"),
        ("zones: 3", "'zones' should be a list, not 3"),
        ("zones: [1]", "this list has too few values: [1]"),
        ("zones: [1, 2, 3]", "'zones' should be a list of at most 2 values, not [1, 2, 3]"),
    ],
)
def test_a_value_of_the_wrong_kind_is_explained_in_plain_words(write, line, cause):
    with pytest.raises(InputError) as raised:
        soda_core.read_document(write(line)).validate(Oven)
    assert raised.value.cause == cause


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
@pytest.mark.parametrize(
    ("command", "status", "said"),
    [
        ("schema >/dev/full", 1, "error: cannot write to standard output: No space left on device\n"),
        ("--version >/dev/full", 1, "error: cannot write to standard output: No space left on device\n"),
        ("--version >&-", 1, "error: cannot write to standard output: Bad file descriptor\n"),
        ("--version", 1, ""),
        ("fit absent.csv 2>/dev/full", 2, ""),
    ],
)
def test_a_full_or_closed_output_gives_no_traceback(command, status, said):
    reader, unread_pipe = os.pipe()
    os.close(reader)
    line = ["sh", "-c", f'"$0" -m soda_core {command}', sys.executable]
    done = subprocess.run(line, stdout=unread_pipe, stderr=subprocess.PIPE, text=True)
    os.close(unread_pipe)
    assert (done.returncode, done.stderr) == (status, said)


def test_an_export_that_nobody_reads_does_not_blame_the_store():
    """It is longer than the stream's buffer, so it fails while the store is open."""
    name = "x" * 10_000
    model = soda_core.Model()
    model.minimize(model.control(name, 0, 1))
    soda_core.optimize(model, algorithm="g-soda", seed=1, workers=1)
    reader, unread_pipe = os.pipe()
    os.close(reader)
    line = [sys.executable, "-m", "soda_core", "export"]
    done = subprocess.run(line, stdout=unread_pipe, stderr=subprocess.PIPE, text=True)
    os.close(unread_pipe)
    assert (done.returncode, done.stderr) == (1, "")
