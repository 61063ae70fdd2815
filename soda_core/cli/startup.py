"""Settings that make a command start and end sooner. They are for our own process, and not for a user's program."""

import atexit
import gc
import os
import sys
import threading
from importlib.util import LazyLoader, find_spec, module_from_spec

_SHORT_SECONDS = 5.0
# The new objects between two collections, and the garbage in one that shows them to be needed.
_OFTEN, _SELDOM, _WORTH_COLLECTING = 50_000, 1_000_000, 1000


def tune_the_interpreter() -> None:
    # Idle BLAS threads cost start-up time and fight the workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Otherwise pydantic searches every installed package for its own plugins, which only observe it.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Modules and graphs are millions of small objects, and none of them is garbage. So a short command collects none,
    # and a longer one less often while it finds none. Nor is it worth freeing them at exit.
    gc.set_threshold(0)
    timer = threading.Timer(_SHORT_SECONDS, gc.set_threshold, [_OFTEN])
    timer.daemon = True
    timer.start()
    gc.callbacks.append(_pace_collections)
    atexit.register(gc.freeze)


def _pace_collections(phase: str, found: dict[str, int]) -> None:
    if phase == "stop":
        rarer = min(4 * gc.get_threshold()[0], _SELDOM)
        gc.set_threshold(_OFTEN if found["collected"] >= _WORTH_COLLECTING else rarer)


def defer_numpys_tools() -> None:
    """SciPy names each of NumPy's modules, which would load them all. These then wait for a real use."""
    import numpy

    for name in ("f2py", "testing", "polynomial", "fft", "ctypeslib"):
        if (full := f"numpy.{name}") not in sys.modules and (spec := find_spec(full)) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[full] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
