"""What the store costs.

python benchmarks/store.py share | million | long [MINUTES]
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

import soda_core
from soda_core.runs.recording import Recorder
from soda_storage.store import Store
from soda_storage.writer import Writer
from timing import SODA_NET, command, medians, row


def share():
    """Opening, encoding, hashing and committing, as a share of the run."""
    spent, depth = [0.0], [0]

    def timed(function):
        def call(*arguments, **keywords):
            began, depth[0] = time.perf_counter(), depth[0] + 1
            try:
                return function(*arguments, **keywords)
            finally:
                depth[0] -= 1
                spent[0] += 0 if depth[0] else time.perf_counter() - began

        return call

    for owner, name in (
        (Store, "__init__"),
        (Writer, "add"),
        (Writer, "commit"),
        (Recorder, "_record"),
        (Recorder, "propose"),
    ):
        setattr(owner, name, timed(getattr(owner, name)))
    for algorithm in ("soda-plus", "g-soda"):
        spent[0] = 0.0
        result = soda_core.optimize(
            "heat-sink", algorithm=algorithm, seed=1, workers=1, store=f"{algorithm}.db"
        )
        row(
            f"The share of a `{algorithm}` run of `heat-sink` that goes to a new store",
            f"{spent[0] / result.seconds:.1%}",
            "",
        )


def pad(path, extra):
    """More batches behind the last step of the store's latest run."""
    with Store(path, write=True) as store, Writer(store, store.run(None)["run"]) as writer:
        batch, step = (
            {key: value for key, value in found.items() if key not in ("run", "number", "sequence", "digest")}
            for found in (store.row("batches", writer.run, 1), store.last("steps", writer.run))
        )
        for index in range(extra):
            writer.add("batches", **batch | {"key": f"padding {index}"})
            if index % 20_000 == 0:
                writer.commit()
        progress = json.dumps(json.loads(step["progress"]) | {"counts": writer.counts})
        writer.add("steps", **step | {"progress": progress})
        writer.commit()


def million():
    """A run that was interrupted at its last step, and the same run with a million more batches behind it."""
    soda_core.optimize("heat-sink", seed=1, workers=1, store="small.db")
    shutil.copy("small.db", "large.db")
    for path, extra in (("small.db", 0), ("large.db", 1_000_000)):
        pad(path, extra)

    def interrupted(path, verb):
        with Store(path, write=True) as store, Writer(store, store.run(None)["run"]) as writer:
            writer.commit(status="interrupted")
        command(verb, "--store", path)

    for verb in ("resume", "show"):
        small, large = medians(
            [lambda path=path, verb=verb: interrupted(path, verb) for path in ("small.db", "large.db")], 5
        )
        row(
            f"`{verb}` with a million batches against a small store",
            f"{large / small:.2f}× ({large:.2f} s against {small:.2f} s)",
        )


def long(minutes="20"):
    """Memory by quarter, and growth for each second of processor time."""
    seconds = 60 * float(minutes)
    arguments = ["optimize", "heat-sink", "--seed", "1", "--workers", "1", "--time-limit", "3d"]
    process = subprocess.Popen([SODA_NET, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    began, peaks, worked = time.monotonic(), [0.0] * 4, 0.0
    while process.poll() is None and (elapsed := time.monotonic() - began) < seconds:
        with suppress(psutil.Error):
            quarter = int(4 * elapsed / seconds)
            peaks[quarter] = max(peaks[quarter], psutil.Process(process.pid).memory_info().rss / 2**20)
            worked = sum(psutil.Process(process.pid).cpu_times()[:2])
        time.sleep(1)
    process.terminate()
    process.wait()
    size = os.path.getsize("soda-net.db")
    row("Peak memory in each quarter of the run", ", ".join(f"{peak:.0f}" for peak in peaks) + " MB")
    row(
        f"The store after {elapsed / 60:.0f} minutes ({worked / 60:.0f} of CPU), and projected to three days",
        f"{size / 1e6:.1f} MB; {size / worked * 3 * 86400 / 1e9:.2f} GB",
    )
    print(subprocess.run([SODA_NET, "show"], capture_output=True, text=True).stdout.partition("\n\n")[0])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        globals()[sys.argv[1]](*sys.argv[2:])
