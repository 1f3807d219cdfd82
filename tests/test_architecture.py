"""Imports flow one way, and the public interface is what it is declared to be."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import ampgrid

PACKAGE = Path(ampgrid.__file__).parent
LEVELS = [
    {"errors", "arrays", "limits", "files", "jit", "threads", "settings"}
    | {"outputs", "caches", "lanes", "elementary", "tables", "grid"},
    {"velocity", "response", "gridding", "records", "ground_motion"},
    {"reference"},
    {"stations"},
    {"estimate", "correction"},
    {"validation", "publish"},
    {"project"},
    {"maps", "hazard"},
    {"examples"},
    {"cli"},
    {"__main__"},
]
LEVEL = {name: level for level, names in enumerate(LEVELS) for name in names}


def imported(path):
    """Yield the top-level parts of ampgrid that a module imports, anywhere in it."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for parts in (name.split(".") for name in names):
            if parts[0] == "ampgrid" and parts[1:] != ["__version__"]:
                # The package's own names are those of `examples` and all before it.
                yield parts[1] if parts[1:] and parts[1] in LEVEL else "examples"


def test_a_package_imports_only_from_the_levels_before_its_own():
    wrong = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        wrong += [
            f"{path.relative_to(PACKAGE)} imports {other}"
            for other in imported(path)
            if other != own and LEVEL[other] >= max(LEVEL[own], 1)
        ]
    assert wrong == []


def test_every_public_name_exists_and_is_documented():
    for name in ampgrid.__all__:
        assert inspect.getdoc(getattr(ampgrid, name)), name


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "ampgrid", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "rasterio", "pydantic", "pyproj"}
    assert "build" in result.stdout
