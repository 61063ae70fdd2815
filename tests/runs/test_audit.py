import json
import shutil

import pytest

import soda_core
from soda_core.execution import environment
from soda_storage import chain, schema
from soda_storage.store import Store
from support import STOCK, query


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audited")
    (folder / "model.yaml").write_text(STOCK)
    soda_core.optimize(folder / "model.yaml", algorithm="g-soda", seed=1, workers=1, store=folder / "runs.db")
    return folder / "runs.db"


@pytest.fixture(autouse=True)
def copied(finished, in_empty_folder):
    shutil.copy(finished, "soda-net.db")


def rechain():
    """What a careful forger would do after an edit."""
    with Store("soda-net.db") as store:
        run = store.run(None)
        records = sorted(
            (row["sequence"], table, dict(row))
            for table in schema.RECORDS
            for row in store.rows(table, run["run"])
        )
    head = chain.genesis(run)
    for _, table, row in records:
        head = chain.link(head, table, row)
        query(f"UPDATE {table} SET digest = '{head}' WHERE number = {row['number']}")
    query(f"UPDATE runs SET head = '{head}'")


def test_an_honest_run_passes_with_every_batch_recomputed(cli):
    outcome = cli("audit", "--all", "--json")
    assert (outcome.status, outcome.json["comparison"]) == (0, "exact")
    assert [(outcome.json["batches_recomputed"],)] == query("SELECT count(*) FROM batches")


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        ("UPDATE batches SET size = size + 1 WHERE number = 2", "batch 2 (table batches) was edited"),
        ("UPDATE batches SET tally = 'junk' WHERE number = 2", "batch 2 (table batches) was edited"),
        ("DELETE FROM batches WHERE number = 3", "batch 3 (table batches) was deleted"),
        ("DELETE FROM batches WHERE purpose = 'certificate'", "(table batches) was deleted"),
        (
            "UPDATE candidates SET controls = '[1.0]' WHERE number = 1",
            "candidate 1 (table candidates) was edited",
        ),
        ("DELETE FROM candidates WHERE number = 1", "candidate 1 (table candidates) was deleted"),
        ("UPDATE verdicts SET verdict = 'accept' WHERE number = 1", "verdict 1 (table verdicts) was edited"),
        ("UPDATE steps SET state = '{}' WHERE number = 1", "step 1 (table steps) was edited"),
        ("DELETE FROM certificates", "certificate 1 (table certificates) was deleted"),
        ("UPDATE inputs SET content = '{}'", "input 1 (table inputs) was edited"),
        (
            "UPDATE results SET content = json_set(content, '$.controls.stock', 1)",
            "result 1 (table results) was edited",
        ),
        ("DELETE FROM results", "the chain ends at"),
        ("UPDATE runs SET seed = 2", "table runs"),
        ("UPDATE runs SET replications = 2", "table runs"),
        ("UPDATE runs SET status = 'uncertified'", "table runs"),
    ],
)
def test_an_edited_or_deleted_row_is_named(cli, edit, named):
    query(edit)
    outcome = cli("audit")
    assert outcome.status == 1
    assert named in outcome.out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (
            "UPDATE batches SET tally = json_set(tally, '$.successes[0]', 1999) WHERE number = 1",
            "batch 1 (table batches) is not what",
        ),
        ("UPDATE candidates SET controls = '[105.0]'", "is not what its key and candidate give"),
        (
            "UPDATE candidates SET parent = 9999 WHERE number = 2",
            "candidate 2 (table candidates) has a parent",
        ),
        (
            "UPDATE certificates SET outcome = json_set(outcome, '$.lower_bounds[0]', 0.99)",
            "does not follow from its batches",
        ),
        (
            "UPDATE results SET content = json_set(content, '$.objective.mean', 1.5)",
            "does not follow from the certificate",
        ),
    ],
)
def test_a_forgery_with_a_mended_chain_is_caught_by_recomputing(cli, edit, named):
    query(edit)
    rechain()
    outcome = cli("audit", "--all")
    assert (outcome.status, "digest" in outcome.out) == (1, False)
    assert named in outcome.out


def test_another_numpy_is_compared_statistically(cli, monkeypatch):
    newer = environment.arithmetic() | {"NumPy": "99.0"}
    monkeypatch.setattr(environment, "arithmetic", lambda: newer)
    monkeypatch.setattr("numpy.random.SFC64", __import__("numpy").random.PCG64)  # whose draws all differ
    outcome = cli("audit", "--all")
    assert (outcome.status, "compared statistically" in outcome.out, "99.0" in outcome.out) == (0, True, True)
    [(tally,)] = query("SELECT tally FROM batches WHERE number = 1")
    query(
        "UPDATE batches SET tally = json_set(tally, '$.successes[0]',"
        f" {json.loads(tally)['successes'][0] + 400}) WHERE number = 1"
    )
    rechain()
    assert cli("audit", "--all").status == 1
