"""Timing that the benchmarks share. Rivals for a ratio take turns, so that a busy moment hits both."""

import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

SODA_NET = str(Path(sys.executable).with_name("soda-net"))


def medians(functions, repeats):
    times = [[] for _ in functions]
    for _ in range(repeats):
        for function, taken in zip(functions, times, strict=True):
            began = time.perf_counter()
            function()
            taken.append(time.perf_counter() - began)
    return [float(np.median(taken)) for taken in times]


def command(*arguments, program=SODA_NET):
    """Run a command that must succeed. Returns its output and its peak memory in MB."""
    output, usage = usage_of(*arguments, program=program)
    return output, usage.ru_maxrss / 1024


def usage_of(*arguments, program=SODA_NET):
    """The output of a command that must succeed, and what it used."""
    process = subprocess.Popen(
        [program, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} exited {os.waitstatus_to_exitcode(status)}")
    return output, usage


@contextmanager
def memory_of_children():
    """Yields a list of samples of the MB that all of them hold together. A page that they share counts once."""
    samples, over = [0.0], threading.Event()

    def watch():
        while not over.wait(0.5):
            with suppress(psutil.Error):
                children = psutil.Process().children(recursive=True)
                samples.append(sum(child.memory_full_info().pss for child in children) / 2**20)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield samples
    finally:
        over.set()
        watcher.join()


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
