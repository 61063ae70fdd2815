"""From what a user names or gives as the algorithm, to an instance with its options."""

import logging
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from soda_core.errors import InputError, as_command
from soda_core.files.documents import Document
from soda_core.plugins.registry import Registry
from soda_core.problem.problem import Problem
from soda_core.runs.history.stored_run import StoredRun
from soda_core.search.algorithm import Algorithm
from soda_core.search.checking import check_suited
from soda_core.search.facts import facts_of
from soda_core.search.search import Search

logger = logging.getLogger("soda_net")

Chosen: TypeAlias = str | type[Algorithm] | Algorithm | Callable[[Search], object]


def make_algorithm(
    registry: Registry, chosen: Chosen, options: Mapping[str, Any], problem: Problem
) -> Algorithm:
    kind = _kind(registry, chosen)
    check_suited(kind, problem)
    values = chosen.model_dump() if isinstance(chosen, Algorithm) else {}
    values |= {key.replace("-", "_"): value for key, value in options.items()}
    algorithm: Algorithm = Document(values, {(): (f"options of {kind.name}", None)}).validate(kind, "option")
    algorithm.check_model(facts_of(problem))
    return algorithm


def _kind(registry: Registry, chosen: Chosen) -> type[Algorithm]:
    if isinstance(chosen, str):
        found: type[Algorithm] = registry.find("algorithms", chosen)[0]
        return found
    kind = type(chosen) if isinstance(chosen, Algorithm) else chosen
    if isinstance(kind, type) and issubclass(kind, Algorithm):
        if kind.run is Algorithm.run and kind.step is Algorithm.step:
            raise InputError(f"the algorithm {kind.__name__} has neither a run nor a step method")
        return kind if hasattr(kind, "name") else _subclass(kind, kind.__name__)
    if isinstance(kind, type) or not callable(kind):
        raise InputError(
            f"{chosen!r} is not an algorithm",
            "Give a name, a subclass of Algorithm, or a function of a Search.",
        )
    return _subclass(Algorithm, getattr(kind, "__name__", "function"), run=lambda _, search: kind(search))


def _subclass(base: type[Algorithm], name: str, **methods: Any) -> type[Algorithm]:
    return type(name, (base,), {"__module__": __name__, "name": name, **methods})


def stored_algorithm(
    stored: StoredRun, registry: Registry, problem: Problem, given: Chosen | None, changed: Mapping[str, Any]
) -> Algorithm:
    """The one that the run began with. If no plugin gave it, it must be given again."""
    name, plugin = stored.row["algorithm"], stored.settings["algorithm_plugin"]
    if given is not None:
        if (other := _kind(registry, given).name) != name:
            raise InputError(f"run {stored.name} was begun by the algorithm '{name}', not by '{other}'")
    elif plugin is None:
        raise InputError(
            f"the algorithm '{name}' was given in Python, and no plugin has it",
            f"Give it again: soda_core.resume('{stored.name}', algorithm=…).",
        )
    elif name not in registry.table("algorithms"):
        hint = (
            f"Add --plugin {as_command(plugin['path'])}."
            if plugin["path"]
            else f"Install {plugin['distribution']}."
        )
        raise InputError(
            f"the plugin '{plugin['name']}', which gives the algorithm '{name}', is missing", hint
        )
    elif registry.find("algorithms", name)[1].version != plugin["version"]:
        logger.warning(
            "the plugin '%s', which gives the algorithm, has changed since the run began", plugin["name"]
        )
    return make_algorithm(registry, given or name, stored.settings["options"] | dict(changed), problem)
