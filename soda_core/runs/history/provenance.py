"""Checking, before a resume, that the plugins are the ones that the run began with."""

import logging
from dataclasses import replace

from soda_core.errors import InputError, as_command
from soda_core.modelfile.loading import rebuilt
from soda_core.plugins.registry import Plugin, PluginFile, Registry
from soda_core.problem.guide import Role
from soda_core.problem.problem import Problem

logger = logging.getLogger("soda_net")

_OURS = "soda-net"


def check_plugins(problem: Problem, registry: Registry, as_stored: bool) -> Problem:
    """A run always goes on with its stored graph. A plugin that would now build another one stops it."""
    changes = {
        plugin: change
        for part, plugin in problem.plugins.items()
        if (change := _change(part, plugin, registry))
    }
    if problem.source and _can_rebuild(problem, registry):
        culprits = _culprits(problem, registry)
        # The fingerprint is the judge, but it cannot see inside a simulator.
        kept = {plugin for part, plugin in problem.plugins.items() if part.startswith("simulators/")}
        changes = {plugin: changes[plugin] for plugin in kept & changes.keys()}
        changes |= dict.fromkeys(culprits, "has changed: it now builds a model with another fingerprint")
    for plugin, change in changes.items():
        cause = f"the plugin '{plugin.name}' {change}"
        if not as_stored and plugin.distribution != _OURS:
            raise InputError(
                cause,
                "Restore it, or give its path with --plugin. --as-stored goes on with the model as it was stored,"
                " and with a simulator as it now is.",
            )
        logger.warning("%s; going on with the model as it was stored", cause)
    problem = replace(problem, registry=registry)
    require_simulator(problem)
    return problem


def require_simulator(problem: Problem) -> None:
    """A simulator is code, which no store holds."""
    if problem.simulator is None or problem.registry is None:
        return
    name = problem.simulator["type"]
    if name not in problem.registry.table("simulators"):
        plugin = problem.plugins[f"simulators/{name}"]
        hint = (
            f"Add --plugin {as_command(plugin.path)}." if plugin.path else f"Install {plugin.distribution}."
        )
        raise InputError(f"the run needs the simulator '{name}', of the plugin '{plugin.name}'", hint)


def _change(part: str, plugin: Plugin, registry: Registry) -> str | None:
    kind, _, name = part.partition("/")
    if name in registry.table(kind):
        version = registry.table(kind)[name][1].version
        return (
            None
            if version == plugin.version
            else f"has changed (from {plugin.version[:12]} to {version[:12]})"
        )
    if plugin.path is None:
        return f"is missing: nothing installed gives '{name}'"
    try:
        # Only its digest is taken: a store never causes code to run.
        return (
            None if PluginFile.read(plugin.path).digest == plugin.version else f"has changed ({plugin.path})"
        )
    except InputError:
        return f"is missing ({plugin.path})"


def _can_rebuild(problem: Problem, registry: Registry) -> bool:
    parts = [part.partition("/") for part in problem.plugins]
    return bool(parts) and all(name in registry.table(kind) for kind, _, name in parts)


def _culprits(problem: Problem, registry: Registry) -> set[Plugin]:
    try:
        today = rebuilt(replace(problem, registry=registry), {})
    except InputError:
        today = None
    if today and today.fingerprint == problem.fingerprint:
        return set()
    before, after = _by_process(problem), _by_process(today) if today else {}
    types = {
        station.type for station in problem.stations if before.get(station.name) != after.get(station.name)
    }
    named = {plugin for part, plugin in problem.plugins.items() if part.removeprefix("processes/") in types}
    # Where only the network's own formulas differ, and the edition does too, the change is ours.
    is_ours = today is not None and today.edition != problem.edition
    return named or {
        plugin for plugin in problem.plugins.values() if plugin.distribution == _OURS or not is_ours
    }


def _by_process(problem: Problem) -> dict[str, list[object]]:
    """Each process's own operations, constants and controls."""
    nodes, parts = problem.graph.nodes, dict[str, list[object]]()
    for node in nodes[: problem.stated_size]:
        if node.args:
            constants = [nodes[arg].data for arg in node.args if nodes[arg].op == "constant"]
            parts.setdefault(node.origin.scope, []).append((node.op, constants))
    for control in problem.controls:
        parts.setdefault(control.process, []).append(control._replace(role=Role.SETTING))
    return parts
