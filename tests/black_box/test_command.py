"""Outside programs, as real subprocesses."""

import sys
from contextlib import suppress

import psutil
import pytest
from pydantic import ValidationError

from soda_black_box import CommandSimulator
from soda_core import SodaError, parameter


def program(*command, **parameters):
    class Program(CommandSimulator):
        name = "program"
        gain: float = parameter(2.0, "", "A multiplier")

        def command(self):
            return command

    return Program(**parameters)


def script(source, *arguments, **parameters):
    return program(sys.executable, "-S", "-c", source, *arguments, **parameters)


def test_controls_parameters_and_seed_go_in_and_outputs_come_out():
    source = """
import json, sys
given = json.load(sys.stdin)
print("a log line", file=sys.stderr)
print(json.dumps({"y": given["parameters"]["gain"] * sum(given["controls"]["x"]) + given["seed"]}))
"""
    assert script(source, gain=10).run({"x": [1, 2]}, 7) == {"y": 37}


def test_no_shell_reads_the_arguments():
    argument = "$HOME; *"
    source = """import sys; print('{"length": %d}' % len(sys.argv[1]))"""
    assert script(source, argument).run({}, 0) == {"length": len(argument)}


def test_parameters_cannot_choose_the_command():
    with pytest.raises(ValidationError, match="command"):
        script("pass", command=["other"])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("raise SystemExit('the mesh is torn')", "status 1: the mesh is torn"),
        ("import os; os.kill(os.getpid(), 9)", "signal 9"),
        ("print('done')", "one JSON object, but printed 'done"),
        ("print([1, 2])", "one JSON object"),
        ("print('x' * 2_000_000)", "more than 1 MiB"),
    ],
)
def test_a_failure_says_what_happened(source, message):
    with pytest.raises(SodaError, match=message):
        script(source).run({}, 0)


def test_a_missing_program_and_an_empty_command_are_named(tmp_path):
    with pytest.raises(SodaError, match=r"cannot start .*absent"):
        program(tmp_path / "absent").run({}, 0)
    with pytest.raises(SodaError, match="must be a list"):
        program().run({}, 0)


@pytest.mark.slow
def test_a_time_out_ends_the_program_and_its_children(tmp_path):
    note = tmp_path / "child"
    hanging = program("sh", "-c", 'sleep 600 & echo $! > "$0"; wait', note, timeout_seconds=2)
    with pytest.raises(SodaError, match="no answer in 2 s"):
        hanging.run({}, 0)
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(int(note.read_text()))
        psutil.wait_procs([child], timeout=2)
        assert child.status() == psutil.STATUS_ZOMBIE
