"""Finished tiles on disk, which keep memory flat and let a build resume."""

import json
import shutil
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ampgrid.arrays import Floats32
from ampgrid.errors import InputError, warn
from ampgrid.grid import Tile
from ampgrid.maps.plan import TileResult


class TileStore:
    """A folder with one zip of plain arrays for each finished tile.

    Parameters
    ----------
    fingerprint
        Everything that the tiles depend on, each under a name that a user knows.
    resume
        Whether to keep the tiles of an earlier run with the same fingerprint.
    """

    def __init__(
        self, folder: Path, fingerprint: Mapping[str, object], *, resume: bool
    ) -> None:
        self._folder = folder
        self._counts: dict[Tile, dict[str, int]] = {}
        record = folder / "fingerprint.json"
        earlier = _read_fingerprint(record) if resume else None
        if earlier is None:
            if resume:
                warn(
                    "There is no interrupted build to resume, so this one starts anew."
                )
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            record.write_text(json.dumps(fingerprint))
            return
        now = json.loads(json.dumps(fingerprint))
        if changed := [
            key for key in now | earlier if now.get(key) != earlier.get(key)
        ]:
            raise InputError(
                f"the interrupted build cannot resume: {', '.join(changed)} changed",
                mend="build without --resume",
            )
        for path in folder.glob("*.zip"):
            self._adopt(path)

    def __contains__(self, tile: Tile) -> bool:
        return tile in self._counts

    def counts(self) -> Counter[str]:
        """Add up the tiles' counts. ``mapped`` is that of the cells with values."""
        return sum(map(Counter, self._counts.values()), Counter())

    def save(self, result: TileResult) -> None:
        """Keep a tile."""
        counts = {**result.counts, "mapped": int(result.mapped.sum())}
        arrays = {"mapped": result.mapped, **result.values} if result.values else {}
        with zipfile.ZipFile(self._path(result.tile), "w") as archive:
            for name, array in arrays.items():
                archive.writestr(name, array.tobytes())
            archive.writestr("tile.json", json.dumps([result.tile, counts]))
        self._counts[result.tile] = counts

    def layer(self, name: str) -> Iterator[tuple[Tile, Floats32]]:
        """Yield one layer's tiles, with NaN in the cells that are not mapped."""
        for tile, counts in sorted(self._counts.items()):
            if counts["mapped"]:
                with zipfile.ZipFile(self._path(tile)) as archive:
                    mapped = np.frombuffer(archive.read("mapped"), dtype=bool)
                    values = np.full(mapped.size, np.nan, dtype=np.float32)
                    values[mapped] = np.frombuffer(archive.read(name), np.float32)
                yield tile, values.reshape(tile.height, tile.width)

    def _path(self, tile: Tile) -> Path:
        return self._folder / f"{tile.row}-{tile.col}.zip"

    def _adopt(self, path: Path) -> None:
        """Take over an earlier run's tile, unless its checksums show it cut short."""
        try:
            with zipfile.ZipFile(path) as archive:
                if archive.testzip() is None:
                    tile, counts = json.loads(archive.read("tile.json"))
                    self._counts[Tile(*tile)] = counts
        except (zipfile.BadZipFile, KeyError, OSError, EOFError):
            path.unlink()


def _read_fingerprint(path: Path) -> dict[str, object] | None:
    try:
        return dict(json.loads(path.read_text()))
    except (OSError, ValueError):
        return None
