"""What watching costs a run, and how the list of runs grows with a store.

python benchmarks/watching.py slowing listing
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil
from playwright.sync_api import sync_playwright

import soda_core
from soda_storage.archives import Untouched
from soda_storage.store import Store
from soda_storage.writer import Writer
from store import pad
from timing import SODA_NET, command, medians, row

# With no time limit, every run of one seed does the same work. It takes all the cores that pay.
RUN = ["optimize", "heat-sink", "--seed", "1", "--option", "effort=30", "--option", "margin_cost=0.0001"]
TURNS = 5
STARTING = 5  # seconds, in which the watchers import and load


def started(*arguments, output=subprocess.DEVNULL):
    return psutil.Popen([SODA_NET, *arguments], stdout=output, stderr=subprocess.DEVNULL, text=True)


@contextmanager
def served(store):
    with started("serve", "--port", "0", "--store", store, output=subprocess.PIPE) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.terminate()


def processor_seconds(but):
    """Of all that this script has started and that still runs."""
    spared, seconds = {but, *but.children(recursive=True)}, 0.0
    for process in set(psutil.Process().children(recursive=True)) - spared:
        with suppress(psutil.Error):
            seconds += sum(process.cpu_times()[:4])
    return seconds


def timed_run(name, tabs, address):
    """Its working time, and the share of a core that its watchers took once they had started."""
    run, followers = started(*RUN, "--name", name), []
    while not is_stored(name):
        time.sleep(0.05)
    if tabs:
        followers.append(started("show", name, "--follow"))
    for tab, page in zip(tabs, ("", f"runs/{name}"), strict=False):
        tab.goto(address + page)
    time.sleep(STARTING)
    began, before = time.monotonic(), processor_seconds(run)
    os.waitid(os.P_PID, run.pid, os.WEXITED | os.WNOWAIT)
    share = (processor_seconds(run) - before) / (time.monotonic() - began)
    for tab in tabs:
        assert name in tab.content()
        tab.goto("about:blank")
    assert [process.wait() for process in (run, *followers)] == [0] * (1 + len(followers))
    return soda_core.open_run(name).seconds, share


def is_stored(name):
    with Store(Untouched(Path("soda-net.db"), is_checked=True)) as store:
        return bool(store.matching(name))


def slowing():
    """`show --follow`, and a real browser on the list and on the live chart. Watched and unwatched runs take turns."""
    command("optimize", "heat-sink", "--seed", "1", "--name", "first")
    with served("soda-net.db") as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tabs = [browser.new_page() for _ in range(2)]
        for page in (f"{address}runs/first", "about:blank"):
            tabs[0].goto(page)
        turns = [
            [timed_run(f"run {turn}.{len(each)}", each, address) for each in ([], tabs)]
            for turn in range(TURNS)
        ]
    (alone, _), (watched, share) = np.median(turns, axis=0)
    ratios = [pair[1][0] / pair[0][0] for pair in turns]
    row(
        "A run of `heat-sink` watched by `show --follow` and two tabs, against unwatched",
        f"{np.median(ratios):.2f}×",
        f"{watched:.1f} s against {alone:.1f} s; {min(ratios):.2f} to {max(ratios):.2f} in {TURNS} turns",
    )
    row(
        "Those watchers' share of the machine once started, with the browser's",
        f"{share / os.cpu_count():.1%}",
        f"{share:.1%} of one core",
    )


def listing():
    """The run is unfinished, so that no stored result answers for it."""
    soda_core.optimize("heat-sink", seed=1, workers=1, store="small.db")
    with Store("small.db", write=True) as store, Writer(store, store.run(None)["run"]) as writer:
        writer.commit(status="interrupted")
    shutil.copy("small.db", "large.db")
    stores = {"small.db": 1000, "large.db": 1_000_000}
    for path, batches in stores.items():
        assert batches >= writer.counts["batches"]
        pad(path, batches - writer.counts["batches"])

    def compared(what, small, large):
        times = f"{1000 * large:,.0f} ms against {1000 * small:,.0f} ms"
        row(f"{what}, with a million batches against a thousand", f"{large / small:.2f}×", times)

    def fetching(path, servers):
        address, opener = servers.enter_context(served(path)), build_opener(ProxyHandler({}))
        return lambda: opener.open(address).read()

    first = []
    for _ in range(TURNS):
        with ExitStack() as servers:
            fetches = [fetching(path, servers) for path in stores]
            first.append(medians(fetches, 1))
            again = medians(fetches, 50)
    compared("The list in a new `serve`", *np.median(first, axis=0))
    compared("The same list again", *again)
    compared(
        "`runs`", *medians([lambda path=path: command("runs", "--store", path) for path in stores], TURNS)
    )


if __name__ == "__main__":
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            globals()[name]()
