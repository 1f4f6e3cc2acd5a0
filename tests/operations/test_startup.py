"""A command imports only what it needs. `tests.benchmarks.startup` has the times."""

import subprocess
import sys
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial"
TABLE = [TUTORIAL / "export.csv", "--regions", "us-counties/north-carolina"]
TABLE += ["--config", TUTORIAL / "settings.toml"]
LIST_MODULES = """
import atexit, sys
from onsetmap_dashboard.cli import main
atexit.register(lambda: print(*sys.modules))
main()
"""
HEAVY = {"jax", "jaxtyping", "dash", "plotly", "sqlalchemy", "geopandas", "pyproj", "rich"}
HEAVY |= {"scipy.sparse", "scipy.special", "scipy.spatial", "scipy.stats"}


def imported_by(*arguments):
    command = [sys.executable, "-c", LIST_MODULES, *map(str, arguments)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return set(printed.splitlines()[-1].split())


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_version_and_help_import_no_library_of_numbers(flag):
    modules = imported_by(flag)
    assert "typer" in modules
    assert not modules & {*HEAVY, "numpy", "pydantic"}


@pytest.mark.slow
def test_check_imports_nothing_heavy():
    modules = imported_by("check", *TABLE)
    assert "onsetmap.data.reading" in modules
    assert not modules & {*HEAVY, "pyarrow.parquet", "onsetmap.models"}


@pytest.mark.slow
def test_a_scan_imports_no_other_model_and_nothing_heavy(tmp_path):
    settings = ["--set", "scan.last=1", "--set", "scan.statistic=poisson"]
    modules = imported_by("detect", *TABLE, "--model", "scan", "--out", tmp_path, *settings)
    assert "onsetmap.models.scan" in modules
    assert not modules & {*HEAVY, "onsetmap.models.stcar", "onsetmap.nowcasting"}
