"""Where the files shipped with onsetmap, and the user's own, are found."""

import os
from pathlib import Path
from typing import Literal

import platformdirs


def shipped_folder(name: Literal["assets", "shapefiles"]) -> Path:
    """A top-level data folder: the checkout's if there is one, else the installed wheel's."""
    package = Path(__file__).resolve().parent
    if package.parent.name == "engine" and (package.parents[1] / name).is_dir():
        return package.parents[1] / name
    return package.parent / "onsetmap_files" / name


def home_folder() -> Path:
    """The user's data folder. `ONSETMAP_HOME` overrides it."""
    return Path(os.environ.get("ONSETMAP_HOME") or platformdirs.user_data_dir("onsetmap", False))


def cache_folder() -> Path:
    """Where compiled models are kept. It is safe to delete; `ONSETMAP_CACHE` overrides it."""
    if override := os.environ.get("ONSETMAP_CACHE"):
        return Path(override)
    if os.environ.get("ONSETMAP_HOME"):
        return home_folder() / "cache"
    return Path(platformdirs.user_cache_dir("onsetmap", False))
