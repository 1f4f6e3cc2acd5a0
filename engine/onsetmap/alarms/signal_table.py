"""Signals as the table that the command, the Python API and the HTTP API give."""

import math
from collections.abc import Sequence
from typing import Any, get_args

import pandas as pd

from onsetmap.alarms.reviews import Decision
from onsetmap.alarms.signals import Signal, SignalStatus
from onsetmap.alarms.situation import Situation
from onsetmap.errors import InputError, suggestion

SIGNAL_COLUMNS = (
    *("id", "stream", "regions", "start", "declared", "last", "ended", "status"),
    *("observed", "expected", "peak_score", "model", "alarms", "trend", "review", "name", "rule"),
    *("kind", "within", "phase", "growth_rate", "p_growing"),
)
STATUS_WORDS = (*get_args(SignalStatus), "open", *get_args(Decision))


def signal_table(situations: Sequence[Situation], status: str | None = None) -> pd.DataFrame:
    """Newest first.

    Args:
        status: Keep only these, joined by commas. Beside a status it takes a review, or `open`
            for those that have neither ended nor been dismissed.
    """
    wanted = set(status.replace(",", " ").split()) if status else set()
    for word in wanted.difference(STATUS_WORDS):
        raise InputError(f"There is no status {word!r}. {suggestion(word, STATUS_WORDS)}")
    rows = []
    for situation, signal in ((s, one) for s in situations for one in reversed(s.every_signal)):
        decision = situation.decision(signal)
        is_open = not signal.ended and decision != "dismissed"
        if not wanted or wanted & {signal.status, decision, "open" if is_open else None}:
            rows.append(_row(signal, decision))
    table = pd.DataFrame(rows, columns=list(SIGNAL_COLUMNS))
    table = table.astype(
        {
            "observed": "Int64",
            "alarms": "Int64",
            **dict.fromkeys(("ended", "within", "phase"), "str"),
        }
    )
    return table.sort_values("declared", ascending=False, kind="stable", ignore_index=True)


def _row(signal: Signal, decision: Decision | None) -> dict[str, Any]:
    trend = signal.trend
    derived = {
        "regions": "|".join(signal.codes),
        "model": signal.known.result.provenance.model,
        "alarms": len(signal.alarms),
        # This column was released with three words, so a rise that is only likely is `steady`.
        "trend": trend and (trend.direction if trend.doubling else "steady"),
        "growth_rate": trend.rate if trend else math.nan,
        "p_growing": trend.p_growing if trend else math.nan,
        "review": decision,
        "name": signal.name(),
    }
    return derived | {name: getattr(signal, name) for name in SIGNAL_COLUMNS if name not in derived}
