"""The watched folder: files that appear in a data set's subfolder are taken in unattended."""

import logging
import re
import time
from contextlib import suppress
from pathlib import Path

from onsetmap.data.reading import Source
from onsetmap.data.reading.parsing import limits
from onsetmap.errors import InputError
from onsetmap.jobs.periodic import Chore
from onsetmap.jobs.queue import Jobs
from onsetmap.jobs.updates import digest, subfolder_name, update
from onsetmap.jobs.updates.files import is_sent_again, repeats_are_news
from onsetmap.store import DatasetRecord, StoreError
from onsetmap.store.deliveries import Delivery

SETTLE_SECONDS = 5.0
_WAITING = "Later files wait until it can be, or is removed."
_UNFINISHED = re.compile(
    r"^[.~]|\.(tmp|part|partial|filepart|crdownload|swp)$|^(thumbs\.db|desktop\.ini)$", re.I
)

log = logging.getLogger(__name__)


def watching(jobs: Jobs, folder: Path) -> Chore:
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder} to watch. Make it first.")
    return Chore("Reading the watched folder", WatchedFolder(jobs, folder).scan, 2.0)


class WatchedFolder:
    """It never moves or deletes a file. The store remembers which it has had."""

    def __init__(self, jobs: Jobs, folder: Path, settle: float = SETTLE_SECONDS) -> None:
        self._jobs, self._folder, self._settle = jobs, folder, settle
        self._seen: dict[Path, tuple[tuple[int, int], float]] = {}
        self._handled: dict[tuple[int, Path], tuple[int, int]] = {}
        self._strays: set[Path] = set()

    def scan(self) -> None:
        entries = {path for path in self._folder.iterdir() if not _UNFINISHED.search(path.name)}
        claimed: set[Path] = set()
        for dataset in self._jobs.store.datasets.all():
            subfolder = self._folder / subfolder_name(dataset.name)
            if dataset.example is None:
                with suppress(OSError):
                    subfolder.mkdir(exist_ok=True)
            # Two names can share a subfolder, and one's counts must not go into the other.
            if subfolder.is_dir() and not any(map(subfolder.samefile, claimed)):
                claimed.add(subfolder)
                self._take_in(dataset, subfolder)
        for stray in entries - claimed - self._strays:
            log.warning("%s is ignored: files go in the subfolder of their data set", stray)
        self._strays = entries - claimed

    def _take_in(self, dataset: DatasetRecord, subfolder: Path) -> None:
        """Oldest first, so that a later revision wins. None overtakes a file not yet read."""
        stamps = {}
        for path in subfolder.iterdir():
            with suppress(OSError):
                if path.is_file() and not _UNFINISHED.search(path.name):
                    stamps[path] = (path.stat().st_mtime_ns, path.stat().st_size)
        waiting = [p for p in stamps if self._handled.get((dataset.id, p)) != stamps[p]]
        settled = {path: self._has_settled(path, stamps[path]) for path in waiting}
        in_order = sorted(stamps, key=lambda path: (stamps[path][0] // 10**9, path.name))
        for path in (path for path in in_order if path in settled):
            is_newest = path == in_order[-1]
            if not (settled[path] and self._deliver(dataset, path, stamps[path][1], is_newest)):
                return
            self._handled[dataset.id, path] = stamps[path]

    def _has_settled(self, path: Path, stamp: tuple[int, int]) -> bool:
        """Its own time cannot tell: a copy may keep the original's."""
        if path not in self._seen or self._seen[path][0] != stamp:
            self._seen[path] = (stamp, time.monotonic())
            return False
        return time.monotonic() - self._seen[path][1] >= self._settle

    def _deliver(self, dataset: DatasetRecord, path: Path, size: int, is_newest: bool) -> bool:
        """False if it should be tried again."""
        try:
            with path.open("rb") as file:
                source = Source(path.name, file.read(min(size, limits.FILE_BYTES) + 1))
        except OSError as error:
            self._refuse(dataset, path, f"It cannot be read: {error.strerror}. {_WAITING}")
            return False
        if len(source.content) != min(size, limits.FILE_BYTES + 1):
            return False
        # That includes one that was undone, which is still in the folder.
        sent = self._jobs.store.deliveries.of_file(dataset.id, digest(source))
        names = (path.name, path.name.removesuffix(".gz"))
        if is_newest and repeats_are_news(dataset, dataset.mode):
            # Today's export may rightly equal an older one. Yesterday's must never undo today's.
            if is_sent_again(self._jobs.store, dataset, source):
                return True
        elif any(
            dataset.mode != "append" or not each.is_taken or each.name in names for each in sent
        ):
            return True
        try:
            update(self._jobs, dataset.id, source, "watched folder")
        except StoreError:
            raise
        except InputError:
            log.warning("%s was refused; the Data page says why", path)
        except Exception:
            log.exception("%s met a fault", path)
            self._refuse(dataset, path, "It met a fault in onsetmap. The log says where.")
        return True

    def _refuse(self, dataset: DatasetRecord, path: Path, reason: str) -> None:
        """For a file whose content is unknown, or that should be tried again after a restart."""
        store, key = self._jobs.store, f"unread {path.name}"
        latest = store.datasets.get(dataset.id)
        if latest and not store.deliveries.of_file(dataset.id, key):
            delivery = Delivery(path.name, key, "refused", reason, "watched folder")
            store.deliveries.add(delivery, latest)
