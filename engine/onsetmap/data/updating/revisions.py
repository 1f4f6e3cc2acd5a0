"""Which cases a file adds, changes and removes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from onsetmap.data.cases import NO_DAY, NO_ID, ListedCases, latest_versions, private_columns
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.updating.identity import NEW, details_of, match
from onsetmap.data.updating.merging import Mode

# No correction of an onset moves it this far, short of a mistyped year.
_DISTANT_DAYS = 180
_REUSED = "If the ids are used again for other cases, set data.case_id = ''."


@dataclass(frozen=True, eq=False)
class Revision:
    """What one file does to a feed's cases.

    Attributes:
        versions: The rows that it adds to the history.
        covered: The stored cases that the file speaks of. `removed` has those that it removes.
        is_first: The history starts again with these rows.
        is_by_id: Ids have told which of its cases are stored, so that no guess is needed.
        drops_the_newest: It adds nothing, and removes just the cases that arrived last.
        moved: How many of the `matched` cases now have another date and another region.
        problems: Why the cases may now be wrong.
    """

    versions: pd.DataFrame
    added: int
    changed: int
    removed: pd.DataFrame
    covered: pd.DataFrame
    is_first: bool = False
    is_by_id: bool = True
    drops_the_newest: bool = False
    matched: int = 0
    moved: int = 0
    problems: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def doubles_the_cases(self) -> bool:
        """Whether it adds as many again to the counts that it covers."""
        cell = list(self.covered)
        repeats = self.versions[cell].merge(self.covered.drop_duplicates())
        return len(repeats) >= max(0.9 * len(self.covered), 20) and len(repeats) == self.matched

    @property
    def objection(self) -> str | None:
        if self.moved < 5 or 2 * self.moved <= self.matched:
            return None
        return f"It gives {self.moved:,} stored cases another date and another region. {_REUSED}"


def revise(history: pd.DataFrame, listed: ListedCases, mode: Mode) -> Revision:
    """Both have the same categories. A new version's `known` is still that of the one before."""
    stored = history.take(latest_versions(history["number"].to_numpy())).reset_index(drop=True)
    rows, excluded, is_live = listed.rows, listed.excluded, ~stored["removed"].to_numpy()
    found, cautions = match(stored, rows, mode != "append"), []
    differs = _differences(stored, rows, found)
    is_elsewhere = differs["day"] | differs["region"]
    if listed.may_number_rows and 2 * is_elsewhere.sum() > (found != NEW).sum():
        cautions.append(
            "Its ids repeat those of earlier files, for other dates or regions, so they are taken "
            "to number the rows. Cases are not checked against the stored ones by id."
        )
        rows, excluded = rows.assign(key=NO_ID), excluded[:0]
        rows = rows.assign(id=pd.Series(dtype="str")) if "id" in rows else rows
        found = match(stored, rows, mode != "append")
        differs = _differences(stored, rows, found)
    is_old, is_back = found != NEW, np.r_[~is_live, False][found]
    is_listed = np.zeros(len(stored), bool)
    is_listed[found[is_old]] = True
    is_excluded = _is_excluded(stored, excluded) & is_live & ~is_listed
    is_covered, problems = is_live.copy(), []
    if mode == "append":
        is_covered &= is_listed
    elif mode == "replace":
        is_covered &= _in_window(stored, rows, is_listed, differs["day"] | differs["report_day"])
    is_gone = (is_covered & ~is_listed) | is_excluded

    is_changed = np.zeros(len(rows), bool)
    for name, own in differs.items():
        # A column that is only now being kept changes no case.
        is_changed |= own & (name != "id") & np.r_[stored[name].notna(), False][found]
    is_written = ~is_old | is_back | np.logical_or.reduce([*differs.values()])
    is_written |= (rows["key"] != NO_ID) & (rows["key"] != np.r_[stored["key"], NO_ID][found])
    is_written |= any(name not in stored for name in private_columns(rows))
    number = np.where(is_old, found, len(stored) + np.cumsum(~is_old) - 1).astype(np.int32)
    known = np.where(is_old, np.r_[stored["known"], 0][found], rows["reported"]).astype(np.int32)
    written = rows.assign(number=number, known=known, removed=False)[is_written]
    gone = stored.loc[is_gone, [name for name in written if name not in private_columns(written)]]
    shift = np.abs(rows["day"].to_numpy() - np.r_[stored["day"], 0][found])
    if distant := int((is_old & (shift > _DISTANT_DAYS)).sum()):
        problems.append(
            f"It moves {plural(distant, 'stored case')} by over {_DISTANT_DAYS} days. {_REUSED}"
        )
    added, has_regions = int((~is_old | is_back).sum()), stored["region"].nunique() > 1
    return Revision(
        versions=pd.concat([written, gone.assign(removed=True)], ignore_index=True),
        added=added,
        changed=int((is_changed & ~is_back).sum()),
        removed=gone,
        covered=stored.loc[is_covered | is_excluded, ["period", "region", "stream"]],
        is_by_id=ListedCases(rows, excluded).has_ids,
        drops_the_newest=not added and 0 < len(gone) == is_live[is_gone.argmax() :].sum(),
        matched=int(is_old.sum()),
        moved=int((differs["day"] & differs["region"]).sum()) * has_regions,
        problems=tuple(problems),
        cautions=tuple(cautions),
    )


def _differences(
    stored: pd.DataFrame, rows: pd.DataFrame, found: np.ndarray
) -> dict[str, np.ndarray]:
    """For each column that both have, the rows that differ in it from their stored case."""
    own, differs = np.flatnonzero(found != NEW), {}
    for name in (*details_of(rows), *private_columns(rows)):
        if name in stored:
            old, new = stored[name].array.take(found[own]), rows[name].array.take(own)
            differs[name] = np.zeros(len(rows), bool)
            differs[name][own] = np.asarray(old != new) & ~(old.isna() & new.isna())
    return differs


def _is_excluded(stored: pd.DataFrame, excluded: pd.DataFrame) -> np.ndarray:
    """The stored cases that the file lists, but no longer counts."""
    suspects = stored.loc[stored["key"].isin(excluded["key"]), ["key", "day"]]
    pairs = suspects.reset_index().merge(excluded, on="key", suffixes=("", "_listed"))
    is_same = (pairs["day_listed"] == NO_DAY) | (pairs["day_listed"] == pairs["day"])
    return stored.index.isin(pairs.loc[is_same, "index"])


def _in_window(
    stored: pd.DataFrame, rows: pd.DataFrame, is_listed: np.ndarray, is_redated: np.ndarray
) -> np.ndarray:
    """The stored cases that a file of recent dates would list, if they were still cases."""
    # A case whose date was corrected may lie far outside the dates that were exported.
    steady = rows[~is_redated]
    if steady.empty:
        return is_listed
    is_late_enough, is_early_enough = np.ones((2, len(stored)), bool)
    for name in ("day", "report_day"):
        if len(days := steady.loc[steady[name] != NO_DAY, name]):
            own = np.where(stored[name] == NO_DAY, stored["day"], stored[name])
            is_late_enough &= own >= days.min()
            is_early_enough &= own <= days.max()
    # A file that restates most of the cases since its start runs to the present. Any other may
    # be a stretch of the past, which says nothing of what followed it.
    since = is_late_enough & ~stored["removed"].to_numpy()
    is_recent = 2 * (since & is_listed).sum() > since.sum()
    return is_listed | (is_late_enough & (is_early_enough | is_recent))
