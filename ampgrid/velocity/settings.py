"""The ``[model]`` section of a project file."""

from __future__ import annotations

import glob
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from ampgrid.settings import InputPath, Section, resolve
from ampgrid.tables import DENSITY, VS
from ampgrid.velocity.datum import Datum


def _matches(entry: object, info: ValidationInfo) -> list[Path]:
    if not isinstance(entry, str | Path) or not str(entry):
        raise ValueError("this should be a path or a glob in quotes, or a list of them")
    path = resolve(entry, info)
    try:
        if path.is_dir():
            raise ValueError(f'{path} is a folder. Name its files, as "{entry}/*.csv"')
        if path.exists():
            return [path]
    except OSError:
        pass
    # Brackets in the project's own folder are no part of the pattern.
    folder = resolve(".", info)
    pattern = path.relative_to(folder) if path.is_relative_to(folder) else path
    names = glob.glob(str(pattern), root_dir=folder, recursive=True)  # noqa: PTH207
    found = sorted(folder / name for name in names if (folder / name).is_file())
    if not found:
        raise ValueError(
            f"there is no file {path}. Paths are relative to the project file"
        )
    return found


def _files(entries: object, info: ValidationInfo) -> tuple[Path, ...]:
    listed = entries if isinstance(entries, list | tuple) else [entries]
    return tuple(dict.fromkeys(p for entry in listed for p in _matches(entry, info)))


def _folder(path: object, info: ValidationInfo) -> object:
    return resolve(path, info) if isinstance(path, str | Path) else path


Files = Annotated[tuple[Path, ...], BeforeValidator(_files)]
"""A path, a glob or a list of either, as the files that they name."""


class TopSoil(Section):
    """The soil above D0 in cells that have no shallow part."""

    vs_m_s: float
    density_kg_m3: float
    q0: float | None = Field(default=None, ge=1)

    @field_validator("vs_m_s", "density_kg_m3")
    @classmethod
    def _is_believable(cls, value: float, info: ValidationInfo) -> float:
        rule = VS if info.field_name == "vs_m_s" else DENSITY
        if not (rule.minimum or 0) <= value <= (rule.maximum or value):
            raise ValueError(
                f"this should lie between {rule.minimum:g} and {rule.maximum:g}. "
                f"{rule.mend[:1].upper()}{rule.mend[1:]}"
            )
        return value


class ModelSettings(Section):
    """Which files make the velocity model, and how they are read and joined."""

    deep: Files = Field(min_length=1)
    layers: InputPath | None = None
    shallow: Files = ()
    vs30: Files = ()
    top_soil: TopSoil | None = None
    resample: Literal["nearest", "bilinear"] = "nearest"
    columns: dict[str, str] = Field(default_factory=dict)
    nodata: float | None = None
    deep_datum: Datum | None = None
    shallow_datum: Datum | None = None
    vs30_datum: Datum | None = None
    cache: Annotated[Path | None, BeforeValidator(_folder)] = None
