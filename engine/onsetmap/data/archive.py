"""An open container for stored data: a ZIP of JSON, NumPy arrays and Parquet tables."""

import datetime as dt
import io
import json
import zipfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from typing import IO, Any, TypeVar

import numpy as np
import pandas as pd
import scipy
import shapely

from onsetmap.data.calendar import Calendar
from onsetmap.data.case_ids import CaseIds
from onsetmap.data.counts import Counts, Intervals
from onsetmap.data.dataset import Dataset
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.data.regions import Regions
from onsetmap.data.strata import Strata
from onsetmap.data.triangle import Triangle
from onsetmap.data.visits import Visits
from onsetmap.errors import InputError

FORMAT_VERSION = 2
_VISIT_ARRAYS = ("period", "region", "complaint", "count")
# Smaller arrays are copied whole, and smaller archives are not worth a thread.
_LARGE_BYTES = 2**20
_THREADS = 4

# A member's bytes, in parts that may share their memory with an array.
Member = Sequence[memoryview]
Opener = Callable[[str], IO[bytes]]
T = TypeVar("T")


def require_known_format(version: int, what: str) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{what} was written by a newer onsetmap (format {version}; this one reads up to "
            f"{FORMAT_VERSION}). Upgrade onsetmap to open it."
        )


@dataclass
class Archive:
    """Nothing in an archive is pickled. Members are numbered, since names may be a user's."""

    facts: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def add_group(self, group: str, arrays: Mapping[str, np.ndarray]) -> None:
        self.arrays |= {f"{group}/{name}": array for name, array in arrays.items()}

    def group(self, group: str) -> dict[str, np.ndarray]:
        return arrays_under(group, self.arrays)

    def members(self) -> dict[str, Member]:
        index = {"format_version": FORMAT_VERSION, "facts": self.facts}
        index |= {"arrays": list(self.arrays), "tables": list(self.tables)}
        members: dict[str, Member] = {"index.json": [memoryview(json.dumps(index).encode())]}
        for number, array in enumerate(self.arrays.values()):
            members[f"arrays/{number}.npy"] = _as_npy(np.asarray(array))
        for number, table in enumerate(self.tables.values()):
            members[f"tables/{number}.parquet"] = [memoryview(table.to_parquet(index=False))]
        return members

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
            for name, parts in self.members().items():
                with file.open(name, "w", force_zip64=True) as member:
                    member.writelines(parts)
        return buffer.getvalue()

    @classmethod
    def from_members(cls, open_member: Opener, what: str, size: int) -> "Archive":
        """`size` is roughly how many bytes there are to read."""
        index = json.loads(open_member("index.json").read())
        require_known_format(index["format_version"], what)
        files = [f"arrays/{number}.npy" for number in range(len(index["arrays"]))]
        arrays = side_by_side(lambda name: np.lib.format.read_array(open_member(name)), files, size)
        tables = {
            name: pd.read_parquet(io.BytesIO(open_member(f"tables/{number}.parquet").read()))
            for number, name in enumerate(index["tables"])
        }
        return cls(index["facts"], dict(zip(index["arrays"], arrays, strict=True)), tables)

    @classmethod
    def from_bytes(cls, content: bytes, what: str) -> "Archive":
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as file:
                return cls.from_members(lambda name: io.BytesIO(file.read(name)), what, 0)
        except (zipfile.BadZipFile, KeyError) as error:
            raise InputError(f"{what} is damaged, or is not onsetmap's: {error}") from error


def side_by_side(work: Callable[[str], T], names: Sequence[str], size: int) -> list[T]:
    """Work on each member, in threads if `size` bytes repay them. Compression frees the GIL."""
    if size < _LARGE_BYTES * max(len(names) // 2, _THREADS):
        return [work(name) for name in names]
    with ThreadPoolExecutor(_THREADS) as threads:
        return list(threads.map(work, names))


def _as_npy(array: np.ndarray) -> Member:
    """What `numpy.save` would write, without copying a large array."""
    start = io.BytesIO()
    if array.nbytes < _LARGE_BYTES:
        np.save(start, array, allow_pickle=False)
        return [start.getbuffer()]
    header = np.lib.format.header_data_from_array_1_0(array)
    np.lib.format.write_array_header_1_0(start, header)
    cells = array.ravel("F" if header["fortran_order"] else "C")
    return [start.getbuffer(), cells.view(np.uint8).data]


def arrays_under(group: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays named `group/...`, without that prefix."""
    prefix = f"{group}/"
    return {name[len(prefix) :]: array for name, array in arrays.items() if name.startswith(prefix)}


def pack_dataset(data: Dataset) -> Archive:
    regions, counts, calendar = data.regions, data.counts, data.calendar
    archive = Archive()
    archive.facts["dataset"] = {
        "name": data.name,
        "simulated": data.simulated,
        "notes": data.notes,
        "start": calendar.start.isoformat(),
        "period": calendar.period,
        "streams": counts.streams,
        "planar": regions.planar,
        "parents": regions.parents,
        "are_cells": regions.are_cells,
        "outline": regions.outline.wkb_hex if regions.outline else None,
        "complaints": data.visits.complaints if data.visits else None,
        "strata": data.strata
        and {"groups": dict(data.strata.groups), "ordered": data.strata.ordered},
        "last_day": data.last_day and data.last_day.isoformat(),
        "known_outbreaks": [asdict(outbreak) for outbreak in data.known_outbreaks],
    }
    archive.tables["regions"] = pd.DataFrame(
        {"code": regions.codes, "name": regions.names, "shape": shapely.to_wkb(regions.shapes)}
    )
    archive.arrays["counts"] = counts.values
    archive.add_group("covariates", counts.covariates)
    if regions.population is not None:
        archive.arrays["population"] = regions.population
    if regions.links is not None:
        links = regions.links.tocoo()
        archive.add_group("links", {"weight": links.data, "from": links.row, "to": links.col})
    if counts.suppressed:
        archive.add_group("suppressed", counts.suppressed._asdict())
    if data.visits:
        archive.add_group("visits", {name: getattr(data.visits, name) for name in _VISIT_ARRAYS})
    if data.case_ids:
        archive.add_group("case_ids", vars(data.case_ids))
    if data.triangle:
        archive.add_group("triangle", data.triangle.arrays())
    if data.strata:
        archive.add_group("strata", data.strata.arrays())
        archive.add_group("strata_population", data.strata.population)
    return archive


def unpack_dataset(archive: Archive) -> Dataset:
    facts, table = archive.facts["dataset"], archive.tables["regions"]
    links = None
    if edges := archive.group("links"):
        entries = (edges["weight"], (edges["from"], edges["to"]))
        links = scipy.sparse.csr_array(entries, shape=(len(table), len(table)))
    regions = Regions(
        codes=tuple(table["code"]),
        names=tuple(table["name"]),
        shapes=shapely.from_wkb(table["shape"].to_numpy()),
        population=archive.arrays.get("population"),
        planar=facts["planar"],
        outline=shapely.from_wkb(facts["outline"]),
        links=links,
        are_cells=facts.get("are_cells", False),
        parents=tuple(facts["parents"]) if facts.get("parents") else None,
    )
    values, bounds, visits = (
        archive.arrays["counts"],
        archive.group("suppressed"),
        archive.group("visits"),
    )
    counts = Counts(
        calendar=Calendar(dt.date.fromisoformat(facts["start"]), facts["period"], len(values)),
        streams=tuple(facts["streams"]),
        values=values,
        suppressed=Intervals(**bounds) if bounds else None,
        covariates=archive.group("covariates"),
    )
    return Dataset(
        name=facts["name"],
        regions=regions,
        counts=counts,
        visits=Visits(tuple(facts["complaints"]), **visits) if visits else None,
        simulated=facts["simulated"],
        notes=tuple(facts["notes"]),
        last_day=dt.date.fromisoformat(facts["last_day"]) if facts.get("last_day") else None,
        case_ids=CaseIds(**ids) if (ids := archive.group("case_ids")) else None,
        triangle=_unpack_triangle(archive),
        strata=_unpack_strata(archive),
        known_outbreaks=unpack_known_outbreaks(facts),
    )


def unpack_known_outbreaks(facts: Mapping[str, Any]) -> tuple[KnownOutbreak, ...]:
    listed = facts.get("known_outbreaks", ())
    return tuple(KnownOutbreak(**each | {"regions": tuple(each["regions"])}) for each in listed)


def _unpack_triangle(archive: Archive) -> Triangle | None:
    if not (rows := archive.group("triangle")):
        return None
    since, elapsed = int(rows.pop("since")), float(rows.pop("elapsed", 1))
    return Triangle(**rows, since=since, elapsed=elapsed)


def _unpack_strata(archive: Archive) -> Strata | None:
    if not (facts := archive.facts["dataset"].get("strata")):
        return None
    return Strata(
        groups={variable: tuple(groups) for variable, groups in facts["groups"].items()},
        ordered=tuple(facts["ordered"]),
        population=archive.group("strata_population"),
        **archive.group("strata"),
    )


def dataset_to_bytes(data: Dataset) -> bytes:
    return pack_dataset(data).to_bytes()


def dataset_from_bytes(content: bytes) -> Dataset:
    return unpack_dataset(Archive.from_bytes(content, "The stored data set"))
