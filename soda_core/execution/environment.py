"""What a run ran on. The NumPy kernel's batches repeat exactly only where NumPy, SciPy and the processor match."""

import platform
from functools import cache
from importlib import metadata
from typing import Any

from soda_core.problem.problem import Problem
from soda_core.simulation.batches import least_compiled

_PACKAGES = ("soda-net", "numpy", "scipy", "llvmlite", "casadi", "pyomo", "highspy", "pyscipopt")
_version = cache(metadata.version)  # which parses a long file


def arithmetic() -> dict[str, str]:
    from numpy.lib.introspect import opt_func_info

    kernels = {
        loop["current"] for loops in opt_func_info(func_name="exp|power").values() for loop in loops.values()
    }
    processor = " ".join([platform.system(), platform.machine(), *platform.libc_ver(), *sorted(kernels)])
    return {"NumPy": _version("numpy"), "SciPy": _version("scipy"), "processor": processor}


def describe(problem: Problem | None = None) -> dict[str, Any]:
    plugins = problem.registry.plugins if problem and problem.registry else {}
    least = least_compiled(problem) if problem else None
    return {
        "python": platform.python_version(),
        "packages": {name: _version(name) for name in _PACKAGES},
        "plugins": {name: plugin.version for name, plugin in plugins.items()},
        "arithmetic": arithmetic(),
        "kernel": {"name": "compiled", "from_batches_of": least} if least else {"name": "numpy"},
    }
