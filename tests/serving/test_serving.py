import mimetypes
import re
import signal
import socket
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from playwright.sync_api import Request, expect

import soda_core
from commands.test_report import NAME
from runs.descent import go_below, live_run
from runs.test_store import newer, overwritten, restore
from soda_core.serving.site import site
from soda_storage.archives import Untouched
from soda_storage.store import Store
from support import QUICK, STOCK, query, start

expect.set_options(timeout=60_000)  # only so that a broken test does not hang


@pytest.fixture
def client():
    return site(Untouched(Path("soda-net.db"))).test_client()


@contextmanager
def served():
    """The real command. It must stop cleanly, with nothing to complain of."""
    with start("serve", "--port", 0) as server:
        try:
            yield server, re.search(r"http://\S+", server.stdout.readline())[0]
            server.send_signal(signal.SIGINT)
            assert (server.communicate(timeout=120)[1], server.returncode) == ("", 0)
        finally:
            server.kill()


def every_page(first, second):
    return [
        "/",
        f"/runs/{first}",
        f"/reports/{first}",
        f"/runs/{second}",
        f"/compare?run={first}&run={second}",
    ]


@pytest.mark.parametrize(
    ("version", "model"), [("0001", "stock"), pytest.param("c445303", "mugs", marks=pytest.mark.slow)]
)
def test_an_older_store_is_shown_and_not_upgraded(client, version, model):
    restore(version)
    before, runs = Path("soda-net.db").read_bytes(), [run.run for run in soda_core.list_runs()]
    for page in every_page(*runs[:2]):
        response = client.get(page)
        assert (response.status_code, model in response.text or "against" in response.text) == (200, True)
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_the_list_follows_the_store(client):
    restore("0002")
    unfinished = soda_core.list_runs()[1].run
    assert re.findall(r'data-status="(\w+)"', client.get("/").text) == ["interrupted", "certified"]
    cost = soda_core.resume(unfinished, workers=1).objective.mean
    soda_core.delete_run("winter")
    page = client.get("/").text
    assert (re.findall(r'data-status="(\w+)"', page), f">{cost:.6g}<" in page) == (["certified"], True)


def test_a_maximised_objective_keeps_its_sign_while_the_run_is_unfinished(client, write):
    model = write(STOCK.replace("minimize: stock", "maximize: 1000 - stock"))
    result = soda_core.optimize(model, seed=1, workers=1, options=QUICK)
    query("UPDATE runs SET status = 'running'")
    assert f"Best certified objective: {result.objective.mean:.6g}" in client.get(f"/runs/{result.run}").text


def test_a_bound_on_a_mean_is_provisional_until_the_run_ends(client, write):
    soda_core.optimize(write(STOCK.replace("probability: 0.9", "on: mean")), seed=1, workers=1, options=QUICK)
    assert "provisional" not in client.get("/").text
    query("UPDATE runs SET status = 'running', head = 'a later one'")
    assert "provisional" in client.get("/").text


def test_a_damaged_run_and_a_plugins_run_hide_no_other(client):
    restore("0002")
    with soda_core.open_journal(kind="survey") as journal:
        journal.finish({})
    query("UPDATE results SET content = '' WHERE content != '{}'")
    assert re.findall(r'data-status="(\w+)"', client.get("/").text) == ["finished", "interrupted", "damaged"]
    assert "cannot be read" in client.get("/runs/winter").text
    assert "is damaged" in client.get("/reports/winter").text
    assert "belongs to" in client.get(f"/runs/{journal.run}").text


def test_bad_requests_are_explained(client):
    restore("0002")
    for page, status, words in (
        ("/runs/nonesuch", 400, "there is no run"),
        ("/compare?run=winter", 400, "takes two runs, not 1"),
        ("/nonesuch", 404, "not found"),
    ):
        response = client.get(page)
        assert (response.status_code, words in response.text) == (status, True)
    assert client.post("/runs/winter").status_code == 405
    query("UPDATE alembic_version SET version_num = '9999'")
    assert "upgrade soda-net" in client.get("/").text


def test_only_this_machines_own_names_are_answered(client):
    restore("0002")
    for host, status in (("localhost:8765", 200), ("127.0.0.1:9000", 200), ("localhost.example.test", 400)):
        for page in ("/", "/static/live.js"):
            with client.get(page, headers={"Host": host}) as response:
                assert response.status_code == status
    assert "soda-net.db" not in client.get("/", headers={"Host": "example.test"}).text


def test_the_script_is_a_script_whatever_the_system_calls_it(client, monkeypatch):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_, **__: ("text/plain", None))
    with client.get("/static/live.js") as response:
        assert response.mimetype == "text/javascript"


@pytest.mark.parametrize(
    ("spoil", "words"),
    [(list, "no store here"), (newer, "upgrade soda-net"), (lambda: overwritten(16_384, 9000), "damaged")],
)
def test_a_store_that_cannot_be_shown_is_explained(cli, spoil, words):
    spoil()
    before = [path.read_bytes() for path in Path().iterdir()]
    outcome = cli("serve", "--port", 0)
    assert (outcome.status, words in outcome.err) == (2, True)
    assert [path.read_bytes() for path in Path().iterdir()] == before


def test_a_port_in_use_and_a_missing_extra_are_explained(cli, monkeypatch):
    restore("0002")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("serve", "--port", port := taken.getsockname()[1])
    assert (outcome.status, f"port {port} is in use" in outcome.err) == (2, True)
    assert "from 0 to 65535" in cli("serve", "--port", 70_000).err
    monkeypatch.setitem(sys.modules, "flask", None)
    assert "'serve' extra" in cli("serve").err


@pytest.mark.slow
def test_it_listens_on_loopback_and_leaves_even_a_killed_runs_log_as_it_is():
    restore("0002")
    with live_run("--name", "killed"):
        pass
    before = [Path(name).read_bytes() for name in ("soda-net.db", "soda-net.db-wal")]
    with served() as (server, address):
        assert [each.laddr.ip for each in psutil.Process(server.pid).net_connections()] == ["127.0.0.1"]
        for page in every_page("killed", "winter"):
            with build_opener(ProxyHandler({})).open(address + page[1:]) as response:
                assert b"All runs" in response.read() or page == "/"
    assert [Path(name).read_bytes() for name in ("soda-net.db", "soda-net.db-wal")] == before
    assert before[1]


@pytest.mark.slow
def test_a_run_that_ends_while_it_is_watched_is_whole_in_the_stores_own_file():
    with live_run() as process, Store(Untouched(Path("soda-net.db"))):
        go_below(150, 130, 120)
        assert process.wait() == 0
    Path("alone.db").write_bytes(Path("soda-net.db").read_bytes())
    assert soda_core.open_run(store="alone.db").status == "certified"


def height_of_the_last_certificate(tab, count):
    """Below the first, in pixels."""
    expect(marks := tab.locator("#certified use")).to_have_count(count)
    first, *_, last = marks.evaluate_all("marks => marks.map(mark => mark.getBoundingClientRect().top)")
    return last - first


@pytest.mark.slow
def test_a_browser_watches_a_live_runs_cost_fall_opens_its_report_and_compares_two_runs(in_browser):
    restore("0002")
    with live_run("--name", NAME, "--note", NAME) as process, served() as (_, address):
        (listing, events), (tab, more) = in_browser(address), in_browser(address)
        row = listing.get_by_role("row").filter(has_text=NAME)
        expect(row).to_contain_text(re.compile(r"running\s+(150|149\.9)"))
        listing.get_by_label("Compare winter").check()

        tab.get_by_role("link", name=NAME).click()
        expect(tab.locator("h1")).to_have_text(NAME)
        tab.evaluate("window.isTheSamePage = true")
        go_below(150)
        expect(tab.locator(".good")).to_have_text(re.compile(r"cost: (130|129\.9)"))
        assert height_of_the_last_certificate(tab, 2) > 50
        assert tab.evaluate("window.isTheSamePage")

        tab.get_by_role("link", name="Report").click()
        expect(tab.get_by_role("row").filter(has_text=re.compile(r"^\s*stock\s*130\b")).first).to_be_visible()
        assert process.poll() is None

        go_below(130, 120)
        expect(row).to_contain_text(re.compile(r"certified\s+(120|119\.9)"))
        row.get_by_role("checkbox").check()
        listing.get_by_role("button", name="Compare").click()
        expect(listing.locator("h1")).to_have_text(f"{NAME} against winter")
        saving = 120 - soda_core.open_run("winter").controls["stock"]
        expect(listing.locator("main")).to_contain_text(re.compile(rf"costs more.* {int(saving)}\.\d"))
        tab.get_by_role("link", name="All runs").click()
        assert [
            each for each in events + more if not (isinstance(each, Request) and each.url.startswith(address))
        ] == []
    expect(tab.get_by_role("alert")).to_contain_text("out of date")
