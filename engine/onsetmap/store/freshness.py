"""Whether a feed's counts, and the scores made from them, are up to date."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from onsetmap.data.calendar import Calendar, Period
from onsetmap.store.datasets import DatasetRecord
from onsetmap.store.deliveries import Delivery
from onsetmap.store.schema import now
from onsetmap.store.work.runs import RunRecord

# Days from the end of the last reported period: the next period, and time to report it.
STALE_AFTER: dict[Period, int] = {"day": 3, "week": 14, "month": 62, "year": 550}
_LOSS_SHOWN_FOR = dt.timedelta(days=7)
_MOST_FILES_SHOWN = 3
_NOT_SCORED = "has not scored the latest counts."


@dataclass(frozen=True)
class Freshness:
    """A `static` data set is not a feed: it was never updated, and is an example or unwatched.

    Attributes:
        age_days: Since the end of the last reported period.
        updated: When its counts last changed, in UTC.
        scores_behind: A watched model has not scored the latest counts.
        problem: Why a file was refused or may be wrong, a model failed, or a notice is stuck. It
            also names what is new in the feed, and what has gone silent.
        lacks_a_file: A file was refused or a pull failed, so cases may be missing.
    """

    state: Literal["fresh", "stale", "static"]
    last_reported: str | None
    age_days: int | None
    updated: dt.datetime
    scores_behind: bool
    problem: str | None
    lacks_a_file: bool = False

    @property
    def cautions(self) -> list[str]:
        """What a reader must know before taking a lack of alarms for calm."""
        found = [self.sentence] if self.state == "stale" else []
        if self.problem:
            found.append(self.problem)
        if self.scores_behind and _NOT_SCORED not in (self.problem or ""):
            found.append("The latest counts have not been scored yet.")
        return found

    @property
    def sentence(self) -> str:
        if self.last_reported is None:
            return "No counts have been reported."
        if self.state != "stale":
            return f"Counts run to {self.last_reported}."
        return (
            f"This feed is stale: its latest counts are for {self.last_reported}, and nothing has "
            f"been reported for the {self.age_days:,} days since."
        )


def judge_freshness(
    dataset: DatasetRecord,
    deliveries: list[Delivery],
    latest_runs: list[RunRecord | None],
    today: dt.date,
    undelivered: str | None = None,
    unpulled: str | None = None,
) -> Freshness:
    """Takes the newest deliveries first, and each watched model's newest run."""
    age = None
    if dataset.last_reported:
        last = dt.date.fromisoformat(dataset.last_reported)
        following = Calendar(last, dataset.period, 2).dates[1].date()
        age = max((today - following).days + 1, 0)
    is_feed = bool(deliveries) if dataset.example else bool(latest_runs) or len(deliveries) > 1
    is_stale = age is None or age > (dataset.stale_after or STALE_AFTER[dataset.period])
    troubled = _troubled(deliveries)
    problems = [*map(_problem_with, troubled[:_MOST_FILES_SHOWN]), *_news(deliveries)] + [
        f"{run.request.model} {_NOT_SCORED} {run.message.rstrip('.')}."
        for run in latest_runs
        if run and run.state in ("failed", "cancelled")
    ]
    problems += dataset.silences if is_feed else ()
    return Freshness(
        state="static" if not is_feed else "stale" if is_stale else "fresh",
        last_reported=dataset.last_reported,
        age_days=age,
        updated=dataset.updated,
        scores_behind=any(
            not run or run.state != "done" or run.snapshot_id != dataset.snapshot_id
            for run in latest_runs
        ),
        problem=" ".join(filter(None, [unpulled, *problems, undelivered])) or None,
        lacks_a_file=bool(unpulled) or any(each.outcome == "refused" for each in troubled),
    )


def _problem_with(delivery: Delivery) -> str:
    if delivery.outcome == "refused":
        return f"{delivery.name} was refused. {delivery.message}"
    return f"The counts from {delivery.name} may be wrong. {delivery.problem}"


def _news(deliveries: list[Delivery]) -> list[str]:
    """The new diseases and groups, and the recounts, that the latest update brought."""
    applied = [each for each in deliveries if each.outcome == "applied"][:1]
    return [f"{d.name}: {' '.join(news)}" for d in applied if (news := (d.facts or {}).get("news"))]


def _troubled(deliveries: list[Delivery]) -> list[Delivery]:
    """A later file mends a replacement, but brings none of the cases of a file to append."""
    standing = [each for each in deliveries if each.outcome != "undone"]
    found = []
    for age, delivery in enumerate(standing):
        facts = delivery.facts or {}
        is_lost = facts.get("mode") == "append" and (delivery.problem or facts.get("is_unread"))
        is_resent = any(
            later.name == delivery.name or later.digest == delivery.digest
            for later in standing[:age]
        )
        if age and (not is_lost or is_resent or now() - delivery.received > _LOSS_SHOWN_FOR):
            continue
        if delivery.outcome == "refused" or delivery.problem:
            found.append(delivery)
    return found
