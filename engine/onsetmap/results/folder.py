"""The folder that `onsetmap detect` writes."""

import json
from dataclasses import asdict
from pathlib import Path

from onsetmap.data.archive import FORMAT_VERSION
from onsetmap.errors import InputError
from onsetmap.results.archive import result_from_bytes, result_to_bytes
from onsetmap.results.result import Result
from onsetmap.spreadsheet import write_csv
from onsetmap.staging import staging_folder

_RECORD, _ARCHIVE, _SCORES = "run.json", "result.zip", "scores.csv"


def require_usable_folder(folder: Path) -> None:
    """Refuse, before a long fit, a place that cannot hold its results."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"Cannot write into {folder}: {nearest} is a file. Name a folder.")


def save_result(result: Result, folder: str | Path) -> None:
    """Write a result into `folder`, replacing an earlier one there. Other files are left."""
    folder = Path(folder)
    require_usable_folder(folder)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        beside = folder if folder.is_dir() else folder.parent
        # Nothing is moved into place until every file is whole.
        with staging_folder(beside) as staging:
            names = _write_files(result, staging)
            folder.mkdir(exist_ok=True)
            outdated = _recorded_files(folder) - set(names)
            for name in names:
                (staging / name).replace(folder / name)
        for name in outdated:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}.") from error


def is_result_folder(folder: Path) -> bool:
    return (folder / _ARCHIVE).is_file()


def open_result(folder: str | Path) -> Result:
    """Read back what `save_result` or `onsetmap detect` wrote."""
    path = Path(folder) / _ARCHIVE
    try:
        return result_from_bytes(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Name a folder that `onsetmap detect` wrote."
        ) from error


def _write_files(result: Result, folder: Path) -> list[str]:
    tables = {_SCORES: result.to_frame()}
    tables |= {f"{name}.csv": table for name, table in result.tables.items()}
    for name, table in tables.items():
        write_csv(table, folder / name)
    (folder / _ARCHIVE).write_bytes(result_to_bytes(result))
    names = [*tables, _ARCHIVE, _RECORD]
    data = result.data
    record = {
        "format_version": FORMAT_VERSION,
        **asdict(result.provenance),
        "data": {
            "name": data.name,
            "simulated": data.simulated,
            "period": data.calendar.period,
            "first_date": data.calendar.iso_dates[0],
            "last_date": data.calendar.iso_dates[-1],
            "regions": len(data.regions),
            "streams": data.counts.streams,
            "notes": data.notes,
        },
        "threshold": result.threshold,
        "diagnostics": {
            "passed": result.trustworthy,
            "verdict": result.verdict,
            "checks": [asdict(check) for check in result.checks],
        },
        "files": names,
    }
    (folder / _RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    return names


def _recorded_files(folder: Path) -> set[str]:
    """The files that an earlier run says it wrote here."""
    try:
        names = json.loads((folder / _RECORD).read_text(encoding="utf-8"))["files"]
        return {name for name in names if Path(name).name == name}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
