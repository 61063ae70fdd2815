"""The tables as they are today. Every table but `runs` is append-only, and chained by `digest`."""

from collections.abc import Iterator
from typing import NamedTuple

REVISION = "0001"
APPLICATION_ID = 0x534F4441  # "SODA", in the file's header

TEXT, INTEGER, FLOAT, BOOLEAN = "TEXT", "INTEGER", "FLOAT", "BOOLEAN"


class Column(NamedTuple):
    name: str
    type: str
    doc: str = ""
    nullable: bool = False


class Table(NamedTuple):
    name: str
    doc: str
    columns: tuple[Column, ...]
    keys: str

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


runs = Table(
    "runs",
    "One row for each run. Only the columns from `status` on ever change.",
    (
        Column("run", TEXT, "The run's name"),
        Column("kind", TEXT, "`optimize`, or the name of the plugin command that made it"),
        Column("model", TEXT, "The model's name"),
        Column("algorithm", TEXT, "The algorithm's name"),
        Column("seed", INTEGER, "With a batch's purpose and key, this fixes its draws"),
        Column("created", TEXT, "ISO 8601, UTC"),
        Column("settings", TEXT, "JSON: options, confidence and solver"),
        Column("environment", TEXT, "JSON: versions of Python, packages and plugins, and the processor"),
        Column(
            "status", TEXT, "As last written. A `running` run with no live owner is shown as `interrupted`"
        ),
        Column("time_limit", FLOAT, "Seconds of working time, if limited", nullable=True),
        Column("seconds", FLOAT, "Working time so far"),
        Column("replications", INTEGER, "The sum of its batches' sizes"),
        Column("records", INTEGER, "The length of its chain"),
        Column("head", TEXT, "The last digest of its chain"),
    ),
    "PRIMARY KEY (run)",
)


def _records(name: str, doc: str, *columns: Column) -> Table:
    place = Column("run", TEXT), Column("number", INTEGER), Column("sequence", INTEGER)
    keys = "PRIMARY KEY (run, number), FOREIGN KEY (run) REFERENCES runs (run)"
    return Table(name, doc, (*place, *columns, Column("digest", TEXT)), keys)


inputs = _records(
    "inputs",
    "What the run works on, complete: no file is needed again.",
    Column("content", TEXT, "JSON: the resolved model file, its controls, constraints and graph"),
)
candidates = _records(
    "candidates",
    "Each plan that was proposed.",
    Column("step", INTEGER, "The step that proposed it"),
    Column("phase", TEXT, "The algorithm's phase"),
    Column("parent", INTEGER, "The candidate that it came from", nullable=True),
    Column("controls", TEXT, "JSON: a list, in the order of the controls in `inputs`"),
    Column(
        "thresholds", TEXT, "JSON: for each chance constraint, the margin it was solved for", nullable=True
    ),
)
batches = _records(
    "batches",
    "Each batch of replications, as statistics. Its draws can be made again from its key.",
    Column("step", INTEGER, "The step that asked for it"),
    Column("candidate", INTEGER, "The candidate simulated"),
    Column("purpose", TEXT, "`search` or `certificate`"),
    Column("key", TEXT, "Batches with one purpose and key share their draws"),
    Column("size", INTEGER, "Replications"),
    Column("detail", TEXT, "JSON: which further statistics were asked for", nullable=True),
    Column("tally", TEXT, "JSON: `cost` as [count, mean, summed squared deviations], `successes`, and those"),
)
verdicts = _records(
    "verdicts",
    "What the algorithm made of a candidate. A later verdict replaces an earlier one.",
    Column("step", INTEGER, "The step that gave it"),
    Column("candidate", INTEGER, "The candidate judged"),
    Column("verdict", TEXT, "Such as `accept`, `reject` or `not-reject`"),
)
certificates = _records(
    "certificates",
    "Each attempt at a certificate. Its number fixes its share of the error budget.",
    Column("step", INTEGER, "The step that made it"),
    Column("candidate", INTEGER, "The candidate tested"),
    Column("passed", BOOLEAN, "Whether it was certified"),
    Column("outcome", TEXT, "JSON: the merged tally, the lower bounds, and the constraints missed"),
)
steps = _records(
    "steps",
    "Each finished step, with all that is needed to carry on from it.",
    Column("seconds", FLOAT, "Working time at its end"),
    Column("phase", TEXT, "The algorithm's phase"),
    Column("best", INTEGER, "The best candidate so far", nullable=True),
    Column("cost", FLOAT, "That candidate's estimated objective, as minimised", nullable=True),
    Column("progress", TEXT, "JSON: the runner's state"),
    Column(
        "state", TEXT, "JSON: the algorithm's state; null when it is that of the step before", nullable=True
    ),
)
results = _records(
    "results",
    "The result each time the run ended. An extended run has several.",
    Column("content", TEXT, "JSON: as `optimize --json` prints it"),
)

RECORDS = {
    table.name: table for table in (inputs, candidates, batches, verdicts, certificates, steps, results)
}


def definitions() -> Iterator[str]:
    """The statements that build a new store."""
    for table in (runs, *RECORDS.values()):
        columns = (f'"{own.name}" {own.type}{"" if own.nullable else " NOT NULL"}' for own in table.columns)
        yield f"CREATE TABLE {table.name} ({', '.join(columns)}, {table.keys})"
    for table in (batches, verdicts):
        yield f"CREATE INDEX {table.name}_by_candidate ON {table.name} (run, candidate, number)"
