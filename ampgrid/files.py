"""Writing one file whole or not at all, and fingerprinting files."""

from __future__ import annotations

import hashlib
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from ampgrid.errors import InputError, OutputError

if TYPE_CHECKING:  # The command line imports this module before it needs NumPy.
    from ampgrid.arrays import StrPath

FORMAT_VERSION = 1
"""Version of the project file and of all that ampgrid writes."""

_inputs: ContextVar[set[str]] = ContextVar("inputs")


@contextmanager
def sparing_inputs() -> Iterator[None]:
    """Have `atomic` refuse to replace any file that is read within this block."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: StrPath) -> None:
    """Tell `sparing_inputs` that a user's file is being read."""
    _inputs.get(set()).add(os.path.realpath(path))


@contextmanager
def atomic(path: StrPath) -> Iterator[Path]:
    """Give a hidden path to write to, which becomes `path` if the block succeeds.

    The hidden path keeps the suffix, for writers that choose their format by it. A
    symbolic link stays, and its file is replaced.
    """
    target = Path(os.path.realpath(path))
    if str(target) in _inputs.get(set()):
        raise InputError(
            "the result would replace this input", mend="name another file", file=path
        )
    if is_stream(path):
        raise InputError("this is a pipe or a device", mend="name a file", file=path)
    temporary = target.parent / f".partial-{secrets.token_hex(6)}{Path(path).suffix}"
    try:
        with writing(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            flush(temporary)
            temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def is_stream(path: StrPath) -> bool:
    """Whether `path` is a pipe or a device, which a rename would destroy."""
    try:
        mode = Path(path).stat().st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


@contextmanager
def writing(path: StrPath) -> Iterator[None]:
    """Turn the system's errors into an `OutputError` that names `path`."""
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"Could not write {os.fspath(path)}: {error.strerror or error}. "
            "Check that the disk has room and that you may write there."
        ) from error


def flush(path: Path) -> None:
    """Put a file's bytes on the disk, so that a power cut cannot empty it later."""
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())


def sha256(path: StrPath) -> str:
    """Return the SHA-256 of a file, in hexadecimal."""
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
