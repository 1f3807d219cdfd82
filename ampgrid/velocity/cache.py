"""Parse a large model once, and notice when its files change."""

from __future__ import annotations

import hashlib
import io
import json
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any
from weakref import WeakKeyDictionary

from filelock import FileLock

from ampgrid.caches import mark_used, prune
from ampgrid.errors import InputError, warn
from ampgrid.files import atomic, sha256, writing
from ampgrid.velocity.archive import Archive, ArchiveWriter

# Raise this whenever a reader would make something else of the same files.
_READERS_VERSION = 4
SMALL_BYTES = 2**24
"""Text of up to this size is parsed afresh each time, in a fraction of a second."""
# Workers open an entry by its path, so one that this process has open is not pruned.
_open_entries: WeakKeyDictionary[Archive, Path] = WeakKeyDictionary()

Parse = Callable[[ArchiveWriter], tuple[dict[str, Any], dict[str, Any]]]
"""Appends the values, and returns the other arrays and the facts."""


def parse_once(
    files: Sequence[Path], options: dict[str, Any], parse: Parse, folder: Path | None
) -> Archive:
    """Return the parsed files, from the cache if it holds them as they are now.

    Parameters
    ----------
    files
        All that `parse` reads. Their hashes become the fact ``sha256``.
    options
        Everything else that decides its result, as JSON values.
    parse
        The reader.
    folder
        The cache. With None the result is held in memory.

    """
    recipe = [_READERS_VERSION, options, [str(file.resolve()) for file in files]]
    key = hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()[:32]
    if folder is None:
        return _parse_into(io.BytesIO(), files, key, parse)

    path = folder.absolute() / f"{key}.model"
    if archive := _current(path, files):
        return _in_use(archive, path)
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            warn(
                f"The model cache {folder} cannot be written ({error.strerror}), so "
                "the model is parsed for this run alone. Set cache in [model], or "
                "AMPGRID_CACHE, to a folder that you may write to."
            )
            with writing(tempfile.gettempdir()), tempfile.TemporaryFile() as stream:
                return _parse_into(stream, files, key, parse)
        # The lock only saves a second build from repeating the work: the file is
        # replaced in one step, so a file system without locks is safe too.
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        if archive := _current(path, files):
            return _in_use(archive, path)
        with atomic(path) as temporary, temporary.open("w+b") as stream:
            _parse_into(stream, files, key, parse)
        return _in_use(Archive.open(path), path)


def _in_use(archive: Archive, path: Path) -> Archive:
    _open_entries[archive] = path
    mark_used(path)
    prune(path.parent, set(_open_entries.values()))
    return archive


def _parse_into(
    stream: IO[bytes], files: Sequence[Path], key: str, parse: Parse
) -> Archive:
    stamps = _stamps(files)
    writer = ArchiveWriter(stream)
    arrays, facts = parse(writer)
    hashes = [sha256(file) for file in files]
    for file, before, after in zip(files, stamps, _stamps(files), strict=True):
        if before != after:
            raise InputError(
                "the file changed while it was being read",
                file=file,
                mend="let its download or copy finish, and run again",
            )
    identity = hashlib.sha256("".join([key, *hashes]).encode()).hexdigest()
    writer.finish(
        arrays, {**facts, "sha256": hashes, "stamps": stamps, "identity": identity}
    )
    return Archive(stream)


def _current(path: Path, files: Sequence[Path]) -> Archive | None:
    """Return the cached archive if it is whole and was made of these very bytes."""
    try:
        archive = Archive.open(path)
        if not archive.is_intact():
            return None
        facts = archive.facts
        then = zip(files, _stamps(files), facts["stamps"], facts["sha256"], strict=True)
        same = all(now == old or sha256(file) == was for file, now, old, was in then)
    except (OSError, ValueError):
        return None
    return archive if same else None


def _stamps(files: Sequence[Path]) -> list[list[int]]:
    # Unzipping and copying restore the modification time; nothing restores ctime.
    found = [file.stat() for file in files]
    return [[s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino] for s in found]
