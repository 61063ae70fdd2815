"""Turning a fault in a plugin's code into an error that names its file and line."""

from collections.abc import Iterator
from contextlib import contextmanager

from soda_core.errors import InputError
from soda_core.expressions.core.origin import Origin
from soda_core.notices import printing_to_stderr
from soda_core.plugins.registry import users_frame


@contextmanager
def plugin_code(origin: Origin) -> Iterator[None]:
    """Bad values are the model's fault, at the origin. Anything else is the plugin's, at its own line."""
    try:
        with printing_to_stderr():
            yield
    except RecursionError:
        cause = f"what '{origin.scope}' moves depends on itself within one period"
        raise InputError(cause, "Put an inventory in the loop.", origin.file, origin.line) from None
    except Exception as error:
        if isinstance(error, InputError) and not isinstance(error, TypeError):
            raise error.at(origin.file, origin.line) from None
        cause = error.cause if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        hint = error.hint if isinstance(error, InputError) else None
        raise InputError(f"while building {origin}: {cause}", hint, *users_frame(error)) from error
