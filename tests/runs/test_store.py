import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from alembic.command import upgrade
from alembic.config import Config
from sqlalchemy import NullPool, create_engine, inspect

import soda_core
from models.test_plugins import KILN, POTTERY
from soda_core.algorithms.soda_plus.outline import SodaPlus
from soda_storage import database, schema
from soda_storage.store import Store
from support import QUICK, STOCK, query

STORES = Path(__file__).parent / "stores"
VERSIONS = sorted(path.name[:4] for path in (database.MIGRATIONS / "versions").glob("*.py"))


def interrupted(model, monkeypatch, **settings):
    monkeypatch.setattr("soda_core.runs.recording._COMMIT_SECONDS", 0)

    def interrupt(update):
        if update.cost is not None:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        soda_core.optimize(model, seed=1, workers=1, options=QUICK, progress=interrupt, **settings)


def restore(version):
    with closing(sqlite3.connect("soda-net.db")) as connection:
        connection.executescript((STORES / f"{version}.sql").read_text("utf-8"))


def layout(connection):
    found = inspect(connection)
    tables = {
        name: (
            [column | {"type": str(column["type"])} for column in found.get_columns(name)],
            found.get_pk_constraint(name),
            found.get_foreign_keys(name),
            found.get_indexes(name),
            found.get_unique_constraints(name),
            found.get_table_options(name),
        )
        for name in found.get_table_names()
    }
    return tables, connection.exec_driver_sql("SELECT * FROM alembic_version").all()


def test_the_migrations_build_what_a_new_store_has():
    with (
        Store("new.db", create=True),
        create_engine("sqlite:///new.db", poolclass=NullPool).connect() as new,
        create_engine("sqlite://").connect() as migrated,
    ):
        config = Config(attributes={"connection": migrated})
        config.set_main_option("script_location", str(database.MIGRATIONS))
        upgrade(config, "head")
        assert layout(new) == layout(migrated)
    assert VERSIONS[-1] == schema.REVISION


@pytest.mark.parametrize("version", VERSIONS)
def test_a_store_of_every_schema_version_opens_audits_and_resumes(cli, version):
    restore(version)
    runs = cli("runs", "--json").json
    assert {run["status"] for run in runs} == {"certified", "interrupted"}
    for run in runs:
        result = cli("resume", run["run"], "--json", "--workers", 1).json
        assert (result["status"], 112.8155 < result["controls"]["stock"] < 113.4) == ("certified", True)
        assert cli("audit", run["run"], "--all").status == 0


def test_a_store_of_the_first_release_opens_audits_and_resumes(cli, write):
    """Its drills are built otherwise today, and one of them follows a third party's kiln, which is not."""
    restore("39069d6")
    write(KILN.replace("process.makes(", "process.uses(rate)\n        process.makes("), "kiln.py")
    runs = cli("runs", "--json").json
    assert sorted(run["status"] for run in runs) == ["certified", *["interrupted"] * 3]
    for run in runs:
        assert cli("audit", run["run"], "--all").status == 0
        result = cli("resume", run["run"], "--json", "--workers", 1, "--plugin", "kiln.py").json
        assert result["status"] == "certified"
        assert [cli(*command, run["run"]).status for command in (["audit", "--all"], ["report"])] == [0, 0]
        if run["model"] == "spares":  # seven spares cover a Poisson(4) with 0.949, and six with 0.889
            assert result["controls"] == {"spares": 7, "stock": pytest.approx(113.1, abs=0.285)}


def test_a_shop_of_the_second_release_opens_audits_and_resumes(cli, write):
    """SciPy drew its counts. Its lead time has another formula today, which is no fault of a third party's kiln."""
    restore("c445303")
    write(KILN.replace("process.makes(", "process.uses(rate)\n        process.makes("), "kiln.py")
    runs = cli("runs", "--json").json
    assert sorted(run["status"] for run in runs) == ["certified", "interrupted"]
    for run in runs:
        report = cli("audit", run["run"], "--all", "--json").json
        assert (report["findings"], report["batches_compiled"] > 0) == ([], True)
        result = cli("resume", run["run"], "--json", "--workers", 1, "--plugin", "kiln.py").json
        assert result["status"] == "certified"
        assert [cli(*command, run["run"]).status for command in (["audit", "--all"], ["report"])] == [0, 0]


def test_the_compiled_kernel_still_draws_what_stored_runs_drew(cli):
    restore("compiled")
    [(batches,)] = query("SELECT count(*) FROM batches")
    report = cli("audit", "--all", "--json").json
    assert (report["findings"], report["comparison"], report["batches_compiled"]) == ([], "exact", batches)


@pytest.mark.parametrize("ending", ["", "raise RuntimeError('cut short')"], ids=["whole", "cut short"])
def test_a_migration_backs_up_first_and_is_all_or_nothing(cli, monkeypatch, ending):
    restore(VERSIONS[-1])
    shutil.copytree(database.MIGRATIONS, "migrations")
    Path("migrations/versions/9000_next.py").write_text(
        f"from alembic import op\nrevision, down_revision = '9000', '{schema.REVISION}'\n"
        f"def upgrade():\n    op.execute('ALTER TABLE batches ADD COLUMN note TEXT')\n    {ending}\n"
    )
    monkeypatch.setattr(database, "MIGRATIONS", Path("migrations").resolve())
    monkeypatch.setattr(schema, "REVISION", "9000")
    if ending:
        with pytest.raises(RuntimeError):
            cli("runs")
    else:
        assert cli("audit").status == 0
    has_note = "SELECT count(*) FROM pragma_table_info('batches') WHERE name = 'note'"
    backup = f"soda-net.db.schema-{VERSIONS[-1]}.bak"
    assert (query(has_note), query(has_note, backup)) == ([(0 if ending else 1,)], [(0,)])
    assert query("SELECT count(*) FROM batches", backup) == query("SELECT count(*) FROM batches")


def newer():
    restore(VERSIONS[-1])
    query("UPDATE alembic_version SET version_num = '9999'")


def overwritten(start, length):
    restore(VERSIONS[-1])
    content = Path("soda-net.db").read_bytes()
    Path("soda-net.db").write_bytes(
        content[:start] + (b"\xff" * length + content[start + length :] if length else b"")
    )


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (newer, "upgrade soda-net"),
        (lambda: query("CREATE TABLE customers (name TEXT)"), "another program"),
        (lambda: Path("soda-net.db").write_text("my notes"), "not a soda-net store"),
        (lambda: overwritten(20_000, 0), "damaged"),
        (lambda: overwritten(16_384, 9000), "damaged"),
    ],
)
def test_a_store_that_cannot_be_used_is_explained_and_left_untouched(cli, write, spoil, words):
    spoil()
    before = Path("soda-net.db").read_bytes()
    for command in (["optimize", write(STOCK)], ["resume"], ["runs"], ["show"]):
        outcome = cli(*command)
        assert (outcome.status, words in outcome.err) == (2, True)
    assert Path("soda-net.db").read_bytes() == before


def test_a_network_file_system_gets_a_warning(caplog, monkeypatch, tmp_path):
    mounts = [
        SimpleNamespace(mountpoint=place, fstype=kind, opts="rw")
        for place, kind in (("/", "ext4"), (str(tmp_path / "far"), "nfs4"))
    ]
    monkeypatch.setattr("psutil.disk_partitions", lambda all: mounts)
    for path in ("near/runs.db", "far/runs.db"):
        with Store(path, create=True):
            assert ("network file system" in caplog.text) == path.startswith("far")


def test_a_changed_or_missing_plugin_is_named_and_never_mixed_in(cli, write, monkeypatch):
    interrupted(write(POTTERY), monkeypatch, plugins=[write(KILN, "kiln.py")])
    write(KILN.replace("3.0", "9.0"), "kiln.py")
    for flags, words in (([], "has changed"), (["--plugin", "kiln.py"], "another fingerprint")):
        outcome = cli("resume", *flags)
        assert (outcome.status, "'kiln.py'" in outcome.err, words in outcome.err) == (2, True, True)
    Path("kiln.py").unlink()
    assert "'kiln.py' is missing" in cli("resume").err
    shutil.copy("soda-net.db", "twin.db")
    moved = write(KILN + "# only a comment\n", "moved.py")
    for flags in (["--as-stored"], ["--plugin", moved, "--store", "twin.db"]):
        assert cli("resume", "--json", "--workers", 1, *flags).json["objective"]["mean"] == pytest.approx(
            35.9, rel=0.01
        )


def test_a_new_state_version_carries_on_from_the_stored_candidates(cli, write, monkeypatch):
    interrupted(write(STOCK), monkeypatch)
    [(best, steps)] = query("SELECT best, max(number) FROM steps")
    query("UPDATE steps SET state = '{\"of another age\": 1}'")
    monkeypatch.setattr(SodaPlus, "state_version", SodaPlus.state_version + 1)
    outcome = cli("resume", "--workers", 1)
    assert (outcome.status, "carrying on from its stored candidates" in outcome.err) == (0, True)
    assert query(f"SELECT parent FROM candidates WHERE step > {steps} ORDER BY number LIMIT 1") == [(best,)]


@pytest.mark.parametrize(
    ("damage", "command"),
    [
        ("candidates SET controls = 'oops'", ["export", "--output", "tables"]),
        ("candidates SET controls = '{}'", ["show", "--candidate", 1]),
        ("steps SET progress = '[]'", ["resume", "--time-limit", "9s", "--workers", 1]),
        ("results SET content = ''", ["runs"]),
    ],
)
def test_a_damaged_row_is_named_without_a_traceback(cli, damage, command):
    restore(VERSIONS[-1])
    query(f"UPDATE {damage}")
    outcome = cli(*command)
    assert (outcome.status, "is damaged" in outcome.err, "Traceback" in outcome.err) == (2, True, False)


def test_a_store_that_is_no_path_is_refused(write):
    with pytest.raises(soda_core.InputError, match="must be the path of a file, not None"):
        soda_core.optimize(write(STOCK), store=None)
