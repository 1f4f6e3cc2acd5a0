"""Changing how a feed's files are read."""

from onsetmap.data.reading import ReadOptions
from onsetmap.errors import InputError, listing

# These shaped what is stored, so the history would have to be read again.
_FIXED = (
    *("period", "strata", "age_bands", "simulated", "crop", "population", "crs", "grid"),
    *("map_code", "map_name", "map_population", "map_layer", "map_parent"),
)
# What was worked out from the first file, and may not hold for a file laid out in another way.
_FOLLOW_THE_LAYOUT = ("date", "region", "count", "stream", "absent_rows", "across")


def changed_options(stored: ReadOptions, changes: ReadOptions) -> ReadOptions:
    """The feed's options with those that were set in `changes`. Tables gain or change entries."""
    new = {key: getattr(changes, key) for key in changes.model_fields_set}
    fixed = [key for key in _FIXED if key in new and new[key] != getattr(stored, key)]
    if "report_date" in new and bool(new["report_date"]) != bool(stored.report_date):
        fixed.append("report_date")
    if fixed:
        raise InputError(
            f"A feed cannot change {listing(f'data.{key}' for key in fixed)}, which shaped the "
            "stored counts. Add the data set anew, from a file of its whole history."
        )
    new |= {
        key: (getattr(stored, key) or {}) | own for key, own in new.items() if isinstance(own, dict)
    }
    if new.get("layout", stored.layout) != stored.layout:
        new = dict.fromkeys(_FOLLOW_THE_LAYOUT) | new
    if new.get("cumulative") and not stored.cumulative:
        new.setdefault("absent_rows", None)
    return stored.model_copy(update=new)
