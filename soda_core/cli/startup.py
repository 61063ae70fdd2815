"""Settings that make a command start and end sooner. They are for our own process, and not for a user's program."""

import atexit
import gc
import os
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec


def tune_the_interpreter() -> None:
    # Idle BLAS threads cost start-up time and fight the workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Otherwise pydantic searches every installed package for its own plugins, which only observe it.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Modules and graphs are millions of small objects, and none of them is garbage. Nor is it worth freeing at exit.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


def defer_numpys_tools() -> None:
    """SciPy names each of NumPy's modules, which would load them all. These then wait for a real use."""
    import numpy

    for name in ("f2py", "testing", "polynomial", "fft", "ctypeslib"):
        if (full := f"numpy.{name}") not in sys.modules and (spec := find_spec(full)) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[full] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
