"""The tables as they are today. Every table but `runs` is append-only, and chained by `digest`."""

from typing import Any

from sqlalchemy import Boolean, Column, Float, ForeignKey, Index, Integer, MetaData, Table, Text

REVISION = "0002"
# Older schemas that are read with no upgrade, and the columns of `runs` that each lacks.
READ_AS_THEY_ARE = {"0001": ("name", "note")}
APPLICATION_ID = 0x534F4441  # "SODA", in the file's header

metadata = MetaData()


def _column(name: str, kind: Any, doc: str, nullable: bool = False) -> Column[Any]:
    return Column(name, kind, nullable=nullable, doc=doc)


runs = Table(
    "runs",
    metadata,
    Column("run", Text, primary_key=True, doc="The run's id"),
    _column("kind", Text, "`optimize`, or the name of the plugin command that made it"),
    _column("model", Text, "The model's name"),
    _column("algorithm", Text, "The algorithm's name"),
    _column("seed", Integer, "With a batch's purpose and key, this fixes its draws"),
    _column("created", Text, "ISO 8601, UTC"),
    _column("settings", Text, "JSON: options, confidence and solver"),
    _column("environment", Text, "JSON: versions of Python, packages and plugins, and the processor"),
    _column("status", Text, "As last written. A `running` run with no live owner is shown as `interrupted`"),
    _column("time_limit", Float, "Seconds of working time, if limited", nullable=True),
    _column("seconds", Float, "Working time so far"),
    _column("replications", Integer, "The sum of its batches' sizes"),
    _column("records", Integer, "The length of its chain"),
    _column("head", Text, "The last digest of its chain"),
    _column("name", Text, "What its user calls it. No two runs share one", nullable=True),
    _column("note", Text, "Its user's note", nullable=True),
    info={"doc": "One row for each run. Only the columns from `status` on ever change."},
)


def _records(name: str, doc: str, *columns: Column[Any]) -> Table:
    return Table(
        name,
        metadata,
        Column("run", Text, ForeignKey("runs.run"), primary_key=True),
        Column("number", Integer, primary_key=True),
        Column("sequence", Integer, nullable=False),
        *columns,
        Column("digest", Text, nullable=False),
        info={"doc": doc},
    )


inputs = _records(
    "inputs",
    "What the run works on, complete: no file is needed again.",
    _column("content", Text, "JSON: the resolved model file, its controls, constraints and graph"),
)
candidates = _records(
    "candidates",
    "Each plan that was proposed.",
    _column("step", Integer, "The step that proposed it"),
    _column("phase", Text, "The algorithm's phase"),
    _column("parent", Integer, "The candidate that it came from", nullable=True),
    _column("controls", Text, "JSON: a list, in the order of the controls in `inputs`"),
    _column(
        "thresholds", Text, "JSON: for each chance constraint, the margin it was solved for", nullable=True
    ),
)
batches = _records(
    "batches",
    "Each batch of replications, as statistics. Its draws can be made again from its key.",
    _column("step", Integer, "The step that asked for it"),
    _column("candidate", Integer, "The candidate simulated"),
    _column("purpose", Text, "`search` or `certificate`"),
    _column("key", Text, "Batches with one purpose and key share their draws"),
    _column("size", Integer, "Replications"),
    _column("detail", Text, "JSON: which further statistics were asked for", nullable=True),
    _column(
        "tally", Text, "JSON: `cost` as [count, mean, summed squared deviations], `successes`, and those"
    ),
)
verdicts = _records(
    "verdicts",
    "What the algorithm made of a candidate. A later verdict replaces an earlier one.",
    _column("step", Integer, "The step that gave it"),
    _column("candidate", Integer, "The candidate judged"),
    _column("verdict", Text, "Such as `accept`, `reject` or `not-reject`"),
)
certificates = _records(
    "certificates",
    "Each attempt at a certificate. Its number fixes its share of the error budget.",
    _column("step", Integer, "The step that made it"),
    _column("candidate", Integer, "The candidate tested"),
    _column("passed", Boolean, "Whether it was certified"),
    _column("outcome", Text, "JSON: the merged tally, the lower bounds, and the constraints missed"),
)
steps = _records(
    "steps",
    "Each finished step, with all that is needed to carry on from it.",
    _column("seconds", Float, "Working time at its end"),
    _column("phase", Text, "The algorithm's phase"),
    _column("best", Integer, "The best candidate so far", nullable=True),
    _column("cost", Float, "That candidate's estimated objective, as minimised", nullable=True),
    _column("progress", Text, "JSON: the runner's state"),
    _column(
        "state", Text, "JSON: the algorithm's state; null when it is that of the step before", nullable=True
    ),
)
results = _records(
    "results",
    "The result each time the run ended. An extended run has several.",
    _column("content", Text, "JSON: as `optimize --json` prints it"),
)
Index("runs_by_name", runs.c.name, unique=True)
Index("batches_by_candidate", batches.c.run, batches.c.candidate, batches.c.number)
Index("verdicts_by_candidate", verdicts.c.run, verdicts.c.candidate, verdicts.c.number)

RECORDS = {
    table.name: table for table in (inputs, candidates, batches, verdicts, certificates, steps, results)
}
