"""serve: listening on this machine alone."""

import errno
import logging
import socket
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from soda_core.errors import InputError
from soda_core.modelfile.loading import PathLike
from soda_core.plugins.registry import Registry
from soda_core.runs.history.storing import USUAL_STORE, StorePath, check_path, open_store
from soda_storage.archives import Untouched

_LOOPBACK = "127.0.0.1"
_THREADS = 8  # so that the list still answers while several tabs wait for reports


def serve(
    *,
    store: StorePath = USUAL_STORE,
    port: int = 8765,
    plugins: Iterable[PathLike] = (),
    ready: Callable[[str], object] = print,
) -> None:
    """Show a store in a browser on this machine, until Ctrl-C. It only reads, and needs the `serve` extra.

    `ready` is given the address once it can be opened. A `port` of 0 takes any free one.
    """
    if not (find_spec("flask") and find_spec("waitress")):
        raise InputError("serve needs Flask and Waitress", "Install soda-net with its 'serve' extra.")
    from waitress.server import create_server

    from soda_core.serving.site import site

    check_path(store)
    with open_store(untouched := Untouched(Path(store).absolute())) as opened:
        opened.runs()
    files = [Path(plugin).absolute() for plugin in plugins]
    Registry.with_files(files)  # a fault in one is better found now
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns whenever a request waits
    application = site(replace(untouched, is_checked=True), files)
    with (
        _listening(port) as listener,
        closing(create_server(application, sockets=[listener], threads=_THREADS)) as server,
    ):
        ready(f"http://{_LOOPBACK}:{listener.getsockname()[1]}/")
        server.run()


def _listening(port: int) -> socket.socket:
    """On Windows, a socket of Waitress's own would share a port that is in use."""
    if not (isinstance(port, int) and 0 <= port < 2**16):
        raise InputError(f"a port is a whole number from 0 to 65535, and {port!r} is not")
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used: {error.strerror}"
        raise InputError(
            f"port {port} {cause}", "Choose another with --port; 0 takes any free one."
        ) from None
