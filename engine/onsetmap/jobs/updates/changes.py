"""An analyst's changes to a feed: undoing an update, and adding regions or streams."""

from collections.abc import Sequence

import numpy as np

from onsetmap.data.reading import ReadOptions, read_regions
from onsetmap.data.reading.maps.boundaries import MapSource
from onsetmap.data.regions import Regions
from onsetmap.data.updating.extending import extended
from onsetmap.errors import InputError, listing
from onsetmap.jobs.queue import Jobs
from onsetmap.jobs.updates.files import require_dataset
from onsetmap.store import DatasetRecord, Store
from onsetmap.store.cases.versions import PackedCases
from onsetmap.store.deliveries import Delivery


def undo(jobs: Jobs, dataset_id: int, snapshot_id: int | None = None) -> str:
    """Go back to the version before the last update. Returns what to tell the analyst.

    Args:
        snapshot_id: The version that the analyst saw, which must still be the latest.
    """
    store = jobs.store
    base = require_dataset(store, dataset_id)
    restored, description = _undoing(store, base)
    if snapshot_id not in (None, base.snapshot_id) or not store.deliveries.undo(base, restored):
        raise InputError(f"{base.name} has just been updated again, so nothing was undone.")
    return f"Undid {description}"


def describe_undo(store: Store, dataset_id: int) -> str:
    return f"This would undo {_undoing(store, require_dataset(store, dataset_id))[1]}"


def extend(
    jobs: Jobs,
    dataset_id: int,
    regions: MapSource | None = None,
    codes: Sequence[str] = (),
    streams: Sequence[str] = (),
    zeros: bool = False,
    sender: str | None = None,
) -> Delivery:
    """Add regions or streams to a feed, as an update that can be undone. See `extended`."""
    store, source = jobs.store, None
    if regions is not None:
        source = _read_map(regions, store.datasets.read_options(dataset_id))
    while True:
        base = require_dataset(store, dataset_id)
        stored = store.datasets.with_triangle(base)
        if streams and not store.datasets.read_options(dataset_id).stream:
            raise InputError(
                f"{base.name}'s files have no column that names the disease. Add the new one as a "
                "data set of its own."
            )
        data = extended(stored, source, codes, streams, zeros)
        added = [code for code in data.regions.codes if code not in stored.regions.position]
        pairs = zip(data.regions.codes, data.regions.names, strict=True)
        names = [name for code, name in pairs if code not in stored.regions.position]
        message = (
            f"Added {listing([*names, *streams])}, with {'zero' if zeros else 'missing'} counts "
            f"up to {base.last_date}."
        )
        name = "New regions" if names else "New streams"
        delivery = Delivery(name, "", "applied", message, sender, facts={"regions": added})
        unchanged = PackedCases([], is_first=False) if base.has_cases else None
        if store.deliveries.add(delivery, base, data, cases=unchanged):
            return delivery


def _read_map(source: MapSource, options: ReadOptions) -> Regions:
    """As the feed's own map was read, unless this one names its properties otherwise."""
    try:
        return read_regions(source, options)
    except InputError:
        return read_regions(source)


def _undoing(store: Store, base: DatasetRecord) -> tuple[DatasetRecord, str]:
    """The version before `base`, and what going back to it changes."""
    versions = [v for v in store.datasets.versions(base.id) if v.snapshot_id <= base.snapshot_id]
    if len(versions) < 2:
        raise InputError(f"{base.name} has no update to undo. `onsetmap delete` removes it.")
    applied = (each.name for each in store.deliveries.all(base.id) if each.outcome == "applied")
    after, before = (
        int(np.nansum(store.datasets.load(version.snapshot_id).counts.values))
        for version in versions[-2:]
    )
    return versions[-2], (
        f"{next(applied, 'the last update')}, back to {versions[-2].last_date}. "
        f"Cases: {before:,} before, {after:,} after."
    )
