"""A model file's references to columns of data, and a warning when related ones are drawn apart."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import Literal

import numpy as np
from pydantic import Field

from soda_core.files.columns import Series
from soda_core.modelfile.schema import Section, Text
from soda_core.problem.problem import Array, Problem

logger = logging.getLogger("soda_net")

# A weaker correlation changes little. Chance passes for one, at this many standard errors, once in 300 pairs.
_LEAST_CORRELATION, _LEAST_SCORE = 0.3, 3.0
_LEAST_ROWS = 5
_MOST_PAIRS = 500  # of one table, which keeps the time linear in the number of columns


class DataColumn(Section):
    """A column of numbers in a CSV or xlsx file."""

    file: Text = Field(description="The path, from the model file's folder")
    column: Text | None = Field(None, description="The header; needed when there are several columns")
    sheet: Text | None = Field(None, description="The worksheet; by default the first with the column")
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, where the file is ambiguous"
    )
    rows: Literal["all", "visible"] | None = Field(None, description="Whether hidden rows are read")
    gaps: Literal["skip"] | None = Field(None, description="Leave out the rows that have no value")


def warn_of_columns_drawn_apart(columns: Sequence[tuple[str, Series]], problem: Problem) -> None:
    """Each `empirical` picks its own row, so what moved together in the data does not in the model."""
    tables = defaultdict(list)
    for name, series in columns:
        tables[series.table].append((name, series))
    draws = _draws(problem) if len(tables) < len(columns) else {}
    for (file, _), members in tables.items():
        drawn = [
            (name, series, draws[shape]) for name, series in members if (shape := _shape(series)) in draws
        ]
        if found := max(_apart(drawn), key=lambda pair: abs(pair[2]), default=None):
            logger.warning(
                "%s: '%s' and '%s' move together in the data (correlation %.2f), and the model draws them apart,"
                " which misjudges the risk. To keep each row together, draw one with day: pick(size(%s)), and"
                " use %s[day] and %s[day]. Or link the draws under correlations",
                *(file, *found, found[0], *found[:2]),
            )


def _shape(values: Sequence[float]) -> bytes:
    """What a sample has in common with itself in other units."""
    data = np.sort(np.array(values, dtype=float))
    with np.errstate(all="ignore"):
        return bytes(np.round((data - data[0]) / (data[-1] - data[0]), 6).tobytes())


def _draws(problem: Problem) -> dict[bytes, set[int]]:
    """The sources of noise behind the draws from each sample. Correlated draws share one."""
    graph, draws = problem.graph, defaultdict[bytes, set[int]](set)
    for index, node in enumerate(graph.nodes):
        if node.op == "pick":
            draws[_shape(node.data)] |= {at for at in graph.cone([index]) if graph.nodes[at].op == "noise"}
    return draws


def _apart(drawn: list[tuple[str, Series, set[int]]]) -> Iterator[tuple[str, str, float]]:
    for (name, first, noise), (other, second, others) in islice(combinations(drawn, 2), _MOST_PAIRS):
        # Proportional columns have one shape, and so share all their draws.
        if first == second or (len(noise) == 1 if noise is others else noise & others):
            continue
        _, here, there = np.intersect1d(first.lines, second.lines, return_indices=True)
        if len(here) >= _LEAST_ROWS:
            correlation = _correlation(np.array(first)[here], np.array(second)[there])
            score = math.atanh(min(abs(correlation), 1 - 1e-9)) * math.sqrt(len(here) - 3)
            if abs(correlation) >= _LEAST_CORRELATION and score >= _LEAST_SCORE:
                yield name, other, correlation


@np.errstate(all="ignore")
def _correlation(first: Array, second: Array) -> float:
    return float(np.nan_to_num(np.corrcoef(first, second)[0, 1]))
