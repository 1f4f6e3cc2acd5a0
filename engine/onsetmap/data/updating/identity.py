"""Telling which stored case each of a file's cases is."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from onsetmap.data.cases import GROUP, NO_ID, private_columns

NEW = -1
_FEWEST_SHARED, _SHARE_OF_SHARED = 5, 0.1


def details_of(rows: pd.DataFrame) -> list[str]:
    """The columns that decide where a case is counted."""
    return ["day", "report_day", "region", "stream", *(n for n in rows if n.startswith(GROUP))]


def match(stored: pd.DataFrame, rows: pd.DataFrame, by_details: bool) -> np.ndarray:
    """For each of a file's rows, its position in `stored`, or `NEW`.

    Args:
        stored: The latest version of every case, even of those that were removed.
        by_details: A row with no id is a stored case that it agrees with in every detail.
    """
    ours, theirs = stored["key"].to_numpy(), rows["key"].to_numpy()
    if is_by_disease := _are_numbered_by_disease(stored):
        ours, theirs = _with_stream(stored), _with_stream(rows)
    codes, keys = pd.factorize(np.concatenate([ours, theirs]))
    ours, theirs = np.split(codes, [len(ours)])
    uses = np.maximum(*(np.bincount(own, minlength=len(keys)) for own in (ours, theirs)))
    has_id = keys != NO_ID
    position = np.full(len(keys), NEW)
    position[ours] = np.arange(len(ours))
    found = np.where((uses == 1) & has_id, position, NEW)[theirs]

    def pair(left: np.ndarray, right: np.ndarray, columns: Sequence[str]) -> None:
        """Match those that are still free and agree in these columns, cases in use first."""
        right = np.flatnonzero(right & (found == NEW))
        if not len(right):
            return
        is_free = left.copy()
        is_free[found[found != NEW]] = False
        left = np.flatnonzero(is_free)
        left = left[np.argsort(stored["removed"].to_numpy()[left], kind="stable")]
        if len(left):
            at = _tickets(stored, left, columns).get_indexer(_tickets(rows, right, columns))
            found[right[at >= 0]] = left[at[at >= 0]]

    details = details_of(rows)
    private = [name for name in private_columns(rows) if name in stored and name != "id"]
    # One id may stand for several cases, such as two infections of one person.
    is_shared = (uses > 1) & has_id
    for columns in ([*details, *private], details, ["stream"], [])[: 3 if is_by_disease else 4]:
        pair(is_shared[ours], is_shared[theirs], ["key", *columns])
    if by_details:
        everything = np.ones(len(ours), bool), np.ones(len(theirs), bool)
        for columns in ([*details, *private], details):
            pair(everything[0], ~has_id[theirs], columns)
            pair(~has_id[ours], everything[1], columns)
    return found


def _are_numbered_by_disease(stored: pd.DataFrame) -> bool:
    """Whether many ids are in use for several diseases, so that an id alone names no case."""
    named = stored.loc[~stored["removed"] & (stored["key"] != NO_ID), ["key", "stream"]]
    repeated = named[named["key"].duplicated(keep=False)].drop_duplicates()
    shared = int(repeated["key"].duplicated().sum())
    return shared >= _FEWEST_SHARED and shared > _SHARE_OF_SHARED * len(named)


def _with_stream(rows: pd.DataFrame) -> np.ndarray:
    both = pd.util.hash_pandas_object(rows[["key", "stream"]], index=False).to_numpy()
    return np.where(rows["key"] == NO_ID, NO_ID, both)


def _tickets(rows: pd.DataFrame, which: np.ndarray, columns: Sequence[str]) -> pd.Index:
    """A hash of each row's values and of how many rows before it have the same."""
    values = pd.util.hash_pandas_object(rows[list(columns)].take(which), index=False)
    turn = values.groupby(values.to_numpy(), sort=False).cumcount().to_numpy()
    return pd.Index(values.to_numpy() + turn.astype(np.uint64))
