"""Finding and loading plugins. One that fails is reported by name, and the rest go on working."""

import hashlib
import logging
import os
import sys
import traceback
from collections.abc import Iterable
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import pluggy

from soda_core import limits
from soda_core.errors import InputError, unknown
from soda_core.files.text import read_bytes
from soda_core.notices import printing_to_stderr
from soda_core.plugins.hookspecs import PROJECT, Command, Hooks

logger = logging.getLogger(PROJECT)

KINDS = {
    "processes": "process type",
    "rules": "stock rule",
    "distributions": "distribution",
    "algorithms": "algorithm",
    "simulators": "simulator",
    "layouts": "layout",
    "examples": "example",
    "commands": "command",
}
# Process types that hold formulas or other processes are part of the model file itself.
STRUCTURAL_TYPES = {
    "formula": "A process defined by formulas in the model file.",
    "network": "A network of processes as one process, inline or from another file.",
}


class PluginFile(NamedTuple):
    """A plugin given by path. It carries its source, so that a worker on another machine can load it."""

    path: str
    source: bytes

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "PluginFile":
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a plugin is given as the path of its file, not as {path!r}")
        return cls(os.path.abspath(path), read_bytes(Path(path), limits.DOCUMENT_BYTES))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()


class Plugin(NamedTuple):
    name: str
    distribution: str | None  # None for a file
    version: str  # for a file, the digest of its source
    path: str | None = None


class Registry:
    def __init__(self, files: Iterable[PluginFile] = ()) -> None:
        self.files = tuple(dict.fromkeys(files))
        self.plugins: dict[str, Plugin] = {}
        self.failures: dict[str, str] = {}
        self._manager = pluggy.PluginManager(PROJECT)
        self._manager.add_hookspecs(Hooks)
        self._tables: dict[str, dict[str, tuple[Any, Plugin]]] = {}
        with printing_to_stderr():
            for point in sorted(metadata.entry_points(group=PROJECT), key=lambda point: point.name):
                self._load_installed(point)
            for file in self.files:
                self._load_file(file)

    @classmethod
    def with_files(cls, paths: Iterable[str | os.PathLike[str]]) -> "Registry":
        return cls(PluginFile.read(path) for path in ([paths] if isinstance(paths, str) else paths))

    def _load_installed(self, point: metadata.EntryPoint) -> None:
        about = _about(point.dist) if point.dist else {"Name": point.name, "Version": ""}
        name = point.name if point.name not in self.plugins else f"{point.name} ({about['Name']})"
        try:
            self._register(point.load(), Plugin(name, about["Name"], about["Version"]))
        except (Exception, SystemExit) as error:
            self._fail(name, error)

    def _load_file(self, file: PluginFile) -> None:
        short = Path(file.path).name
        name = short if short not in self.plugins else file.path
        module = ModuleType(f"soda_net_plugin_{file.digest[:16]}")
        module.__file__ = file.path
        sys.modules[module.__name__] = module
        try:
            exec(compile(file.source, file.path, "exec"), module.__dict__)
            self._register(module, Plugin(name, None, file.digest, file.path))
        except (Exception, SystemExit) as error:
            self._fail(name, error)
        else:
            if not self._manager.get_hookcallers(module):
                self._fail(name, InputError("it implements no hook; mark one with @hookimpl"))

    def _register(self, module: object, plugin: Plugin) -> None:
        try:
            self._manager.register(module, plugin.name)
            self._manager.check_pending()
        except pluggy.PluginValidationError:
            self._manager.unregister(name=plugin.name)
            raise
        self.plugins[plugin.name] = plugin

    def _fail(self, name: str, error: BaseException) -> None:
        file, line = users_frame(error)
        place = f" ({file}:{line})" if file else ""
        self.failures[name] = f"{type(error).__name__}: {error}{place}"
        logger.warning("the plugin '%s' failed to load: %s", name, self.failures[name])

    def table(self, kind: str) -> dict[str, tuple[Any, Plugin]]:
        """Everything of one kind by name, with the plugin that gives it."""
        if kind not in self._tables:
            table: dict[str, tuple[Any, Plugin]] = {}
            reserved = _reserved_names(kind)
            for hook in getattr(self._manager.hook, f"{PROJECT}_{kind}").get_hookimpls():
                for name, item in self._items(kind, hook):
                    if name in table or name in reserved:
                        rival = table[name][1].name if name in table else "soda_core"
                        cause = f"the plugins '{rival}' and '{hook.plugin_name}' both claim the {KINDS[kind]} '{name}'"
                        raise InputError(cause, "Rename one, or leave one out.")
                    table[name] = item, self.plugins[hook.plugin_name]
            self._tables[kind] = table
        return self._tables[kind]

    def _items(self, kind: str, hook: pluggy.HookImpl) -> list[tuple[str, Any]]:
        try:
            items: Any = hook.function() or ()
            if not isinstance(items, Iterable) or isinstance(items, str | Command):
                raise InputError(f"{hook.function.__name__} must return a list")
            if kind == "examples":
                return [(Path(path).stem.replace("_", "-"), Path(path)) for path in items]
            return [(_name_of(item), item) for item in items]
        except (Exception, SystemExit) as error:
            self._fail(hook.plugin_name, error)
            return []

    def find(self, kind: str, name: str) -> tuple[Any, Plugin]:
        table = self.table(kind)
        if name in table:
            return table[name]
        error = unknown(KINDS[kind], name, [*table, *_reserved_names(kind)])
        if self.failures:
            error.hint = (
                f"{error.hint or ''} It may be in a plugin that failed to load: {', '.join(self.failures)}."
            )
        raise error


@lru_cache(maxsize=1)
def _about(distribution: metadata.Distribution) -> Any:
    """Parsed once for all of a distribution's plugins."""
    return distribution.metadata


def _name_of(item: Any) -> str:
    name = getattr(item, "name", None)
    if not isinstance(name, str):
        raise InputError(
            f'{getattr(item, "__name__", item)} needs a line name = "…", with no type annotation'
        )
    return name


# A plugin's distribution may take the name of any later function, since it may well have had it first.
_FIRST_FUNCTIONS = (
    *("sqrt", "exp", "log", "abs", "sin", "cos", "tan", "floor", "ceil", "piecewise", "min", "max", "sum"),
    *("cumsum", "normal", "lognormal", "truncnormal", "uniform", "triangular", "exponential", "gamma"),
    *("weibull", "beta", "poisson", "bernoulli", "binomial", "empirical"),
)


def _reserved_names(kind: str) -> Iterable[str]:
    if kind == "distributions":
        return _FIRST_FUNCTIONS
    return STRUCTURAL_TYPES if kind == "processes" else ()


def users_frame(error: BaseException) -> tuple[str | None, int | None]:
    """The innermost place in a traceback that is a plugin's own code."""
    if isinstance(error, SyntaxError):
        return error.filename, error.lineno
    library = (str(Path(__file__).parents[1]) + os.sep, os.path.dirname(os.__file__) + os.sep, "<")
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        package = frame.filename.partition("site-packages" + os.sep)[2].partition(os.sep)[0]
        ours = (
            package in ("soda_core", "numpy", "pluggy", "pydantic")
            if package
            else frame.filename.startswith(library)
        )
        if not ours:
            return frame.filename, frame.lineno
    return None, None
