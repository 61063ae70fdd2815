"""What a run ran on. Draws and rounding repeat exactly only where NumPy, SciPy and the processor match."""

import platform
from importlib import metadata
from typing import Any

from soda_core.plugins.registry import Registry

_PACKAGES = ("soda-net", "numpy", "scipy", "casadi", "pyomo", "highspy", "pyscipopt")


def arithmetic() -> dict[str, str]:
    from numpy.lib.introspect import opt_func_info

    kernels = {
        loop["current"] for loops in opt_func_info(func_name="exp|power").values() for loop in loops.values()
    }
    processor = " ".join([platform.system(), platform.machine(), *platform.libc_ver(), *sorted(kernels)])
    return {"NumPy": metadata.version("numpy"), "SciPy": metadata.version("scipy"), "processor": processor}


def describe(registry: Registry | None = None) -> dict[str, Any]:
    return {
        "python": platform.python_version(),
        "packages": {name: metadata.version(name) for name in _PACKAGES},
        "plugins": {name: plugin.version for name, plugin in registry.plugins.items()} if registry else {},
        "arithmetic": arithmetic(),
    }
