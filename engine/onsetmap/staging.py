"""A place to write files whole before they are moved to where they belong."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    """A folder that lasts as long as the block, and inherits its parent's permissions.

    Files that are moved out of a `TemporaryDirectory` on Windows stay readable by their owner only.
    """
    (folder := parent / f".onsetmap-{uuid.uuid4().hex[:12]}").mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
