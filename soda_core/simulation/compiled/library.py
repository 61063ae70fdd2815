"""Compiling the library for this processor, and keeping it between runs. A bad cache costs only time."""

import ctypes
import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from soda_core.errors import SodaError

_SOURCES = (
    "memory_layout",
    "llvm_vectors",
    "polynomials",
    "generators",
    "count_quantiles",
    "instructions",
    "library",
)
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64)

Run = Callable[[int, int, int, int], None]


def _folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "soda-net"


@cache
def machine(processor: str | None = None) -> Run:
    """The compiled `run`, for this processor; or for an older one that LLVM knows by this name."""
    import llvmlite
    from llvmlite import binding

    try:
        binding.check_jit_execution()
    except OSError:
        raise SodaError(
            "this system does not let a program make memory executable, which the compiled kernel needs\n"
            "  Allow that for Python (see SELinux's execmem, or systemd's MemoryDenyWriteExecute), and try again."
        ) from None
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name, features = processor or binding.get_host_cpu_name(), ""
    with suppress(RuntimeError):
        features = "" if processor else binding.get_host_cpu_features().flatten()
    target = binding.Target.from_triple(binding.get_process_triple())
    compiler = target.create_target_machine(name, features, opt=2, jit=True)
    digest = hashlib.sha256(f"{llvmlite.__version__} {target.triple} {name} {features}".encode())
    for source in _SOURCES:
        digest.update(Path(__file__).with_name(f"{source}.py").read_bytes())
    if (code := _read(digest.hexdigest())) is None:
        from soda_core.simulation.compiled.instructions import library

        module = binding.parse_assembly(library())
        module.triple, module.data_layout = target.triple, str(compiler.target_data)
        _write(digest.hexdigest(), code := compiler.emit_object(module))
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), compiler)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    run: Any = _SIGNATURE(engine.get_function_address("run"))
    run.engine = engine  # which owns the code
    run.loop = _SIGNATURE(engine.get_function_address("loop"))
    found: Run = run
    return found


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def _read(key: str) -> bytes | None:
    """Only what is whole, and what no one else could have written."""
    with suppress(OSError, RuntimeError), open(_folder() / f"{key}.kernel", "rb") as file:
        facts, seal, code = os.fstat(file.fileno()), file.read(32), file.read()
        is_own = not hasattr(os, "getuid") or (facts.st_uid == os.getuid() and not facts.st_mode & 0o022)
        if is_own and seal == _seal(key, code):
            return code
    return None


def _write(key: str, code: bytes) -> None:
    with suppress(OSError, RuntimeError):
        _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_folder()) as folder:
            draft = Path(folder) / "draft"
            draft.touch(0o600)
            draft.write_bytes(_seal(key, code) + code)
            draft.replace(_folder() / f"{key}.kernel")
