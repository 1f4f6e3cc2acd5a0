"""The most that the reader takes. Each is checked before the memory is asked for."""

from onsetmap.errors import InputError

FILE_BYTES = 1_000_000_000
UNZIPPED_BYTES = 1_000_000_000
MAP_BYTES = 300_000_000
ROWS = 20_000_000
COLUMNS = 50_000
TABLE_CELLS = 200_000_000
SHEET_CELLS = 20_000_000
REGIONS = 50_000
MAP_POINTS = 20_000_000
STREAMS = 500
GROUPS = 200
PERIODS = 20_000
YEARS = 150
GRID_CELLS = 50_000_000


def require_at_most(amount: int, limit: int, what: str, remedy: str) -> None:
    if amount > limit:
        raise InputError(f"There are {amount:,} {what}; the limit is {limit:,}. {remedy}")
