"""The error and the warning that users see."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class EcgnetError(ValueError):
    """A mistake that the user can mend. The message gives the cause and the remedy."""


class EcgnetWarning(UserWarning):
    """The result stands, but with a reservation."""


def warn(message: str) -> None:
    warnings.warn(message, EcgnetWarning, stacklevel=3)


@contextmanager
def explained(cause: str, remedy: str = "") -> Iterator[None]:
    """Turn whatever a library raises on bad input into an `EcgnetError`."""
    try:
        yield
    except (EcgnetError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:300] or type(error).__name__
        raise EcgnetError(f"{cause} ({detail}). {remedy}".strip()) from error
