"""The signals of a result."""

import datetime as dt

import pandas as pd

from onsetmap.alarms.signal_table import signal_table
from onsetmap.alarms.situation import Situation
from onsetmap.errors import InputError
from onsetmap.results.result import Result


def signals(
    result: Result, *, status: str | None = None, as_of: dt.date | str | None = None
) -> pd.DataFrame:
    """Group a result's alarms into things to investigate, newest first.

    Args:
        status: Keep only `new`, `spreading`, `ongoing`, `raised`, `ended` or `open` ones.
        as_of: Show them as they stood on this date.

    Returns:
        Columns `id, stream, regions, start, declared, last, ended, status, observed, expected,
        peak_score, model, alarms, trend, review, name, rule, kind, within, phase, growth_rate,
        p_growing`. Region codes are joined by `|`, starting with where the signal began. `kind` is
        `outbreak`, `wave` or `hotspot`, and `within` is the id of a hotspot's wave.
    """
    if not isinstance(result, Result):
        raise InputError("Give `signals` what `onsetmap.detect` or `open_result` returns.")
    return signal_table([Situation(result, (), result.data.periods_known_on(as_of) - 1)], status)
