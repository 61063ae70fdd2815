"""From whatever names a model to a problem."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from glob import escape, glob
from pathlib import Path
from typing import Any, TypeAlias

from soda_core.errors import InputError, UnknownName, nearest, suggest
from soda_core.files.documents import Document
from soda_core.model.builder import Model
from soda_core.modelfile.data_columns import warn_of_columns_drawn_apart
from soda_core.modelfile.key_order import put_in_order_of_use
from soda_core.modelfile.mistakes import warn_of_mistakes
from soda_core.modelfile.overrides import override
from soda_core.modelfile.reading import read_model
from soda_core.modelfile.resolving import resolve
from soda_core.notices import collected
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Problem

PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = PathLike | Model | Problem


def load(
    model: Source, *, overrides: Mapping[str, Any] | None = None, plugins: Iterable[PathLike] = ()
) -> Problem:
    """Read and check a model: a path, the name of an example, or a `Model`.

    `overrides` is the command line's `--set`, and `plugins` its `--plugin`.
    """
    if isinstance(model, Model | Problem) and (overrides or plugins):
        hint = (
            "A Model takes its plugins when it is made, as in Model(plugins=[…]), and its figures from your code."
            if isinstance(model, Model)
            else "Pass them to the load that read it."
        )
        raise InputError("overrides and plugins apply when a model file is read", hint)
    if isinstance(model, Problem):
        return model
    if not isinstance(model, Model | str | os.PathLike):
        hint = "Call it, and give the Model that it returns." if callable(model) else None
        raise InputError(f"a model is a path, an example's name or a Model, not {repr(model)[:40]}", hint)
    with collected() as warnings:
        if isinstance(model, Model):
            problem = model._problem()
            warn_of_mistakes(model, problem)
        else:
            problem = _load_file(os.fspath(model), overrides or {}, Registry.with_files(plugins))
    return replace(problem, warnings=tuple(warnings))


def rebuilt(problem: Problem, overrides: Mapping[str, Any]) -> Problem:
    """From the model file that it keeps, by today's plugins, and without its warnings again."""
    document, registry = Document(problem.source).copy(), problem.registry or Registry()
    override(document, overrides, registry, partial(_read_quietly, registry=registry))
    return _read_quietly(document, registry)


def _load_file(name: str, overrides: Mapping[str, Any], registry: Registry) -> Problem:
    document, columns = resolve(_find(name, registry))
    override(document, overrides, registry, partial(_read_quietly, registry=registry))
    problem = _read(document, registry)
    warn_of_columns_drawn_apart(columns, problem)
    return problem


def _read(document: Document, registry: Registry, may_reorder: bool = True) -> Problem:
    try:
        return read_model(document, registry)
    except UnknownName as error:
        if not (may_reorder and error.kind == "name" and put_in_order_of_use(document)):
            raise _with_order(error, document) from None
    return _read(document, registry, may_reorder=False)


def _read_quietly(document: Document, registry: Registry) -> Problem:
    """A trial, whose warnings the real reading gives again."""
    with collected(quiet=True):
        return _read(document, registry)


def _with_order(error: UnknownName, document: Document) -> InputError:
    """A name that is used too early is spelt well, and no other should be offered for it."""
    for section in ("parameters", "controls", "let") if error.kind == "name" else ():
        if (part := document[section][error.name]).data is not None:
            error.hint = (
                f"It is defined under {section}, on line {part.place[1]}, and a formula can use only what comes"
                " before it. Parameters come first, then controls, processes and let, each from the top down."
            )
    return error


def _find(name: str, registry: Registry) -> Path:
    is_file = os.path.exists(name) and not os.path.isdir(name)
    examples = {} if is_file else registry.table("examples")
    if is_file or name in examples:
        if (path := Path(name if is_file else examples[name][0])).suffix.lower() == ".xlsx":
            raise InputError(
                "this is a workbook, and no model", "Give it to `soda-net plan` or `soda-net import`.", name
            )
        return path
    folder = os.path.dirname(name)
    nearby = [
        path
        for ending in ("yaml", "yml", "json", "toml")
        for path in glob(f"{escape(folder) or '.'}/*.{ending}")
    ]
    known = [*([] if folder else examples), *nearest(name, (path.removeprefix("./") for path in nearby))]
    raise InputError("there is no such model file or example", suggest(name, known), name)
