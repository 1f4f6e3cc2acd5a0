"""What a notice says. It has no counts: a chat channel is a wider audience than the dashboard's."""

from typing import Any
from urllib.parse import urlencode

from onsetmap.alarms.reviews import Decision
from onsetmap.alarms.rules import Priority, is_count_rule
from onsetmap.errors import listing
from onsetmap.results.result import Result
from onsetmap.results.suppression import tellable_score
from onsetmap.store import AlarmRecord, DatasetRecord
from onsetmap.store.alarms.signals import SignalAnnouncement

_FIELDS = (
    *("id", "model", "region", "region_name", "stream", "status"),
    *("start", "declared", "known", "ended", "reopened", "rule", "trustworthy"),
)
_DECIDED = {"dismissed": "has been dismissed", "returned": "has worsened since it was dismissed"}


def alarm_notice(
    alarm: AlarmRecord,
    dataset: DatasetRecord,
    result: Result | None,
    site: str,
    decision: Decision | None = None,
    priority: Priority = "normal",
) -> dict[str, Any]:
    """`result` is that of the run that raised the alarm, and `site` the dashboard's address."""
    event = "reopened" if alarm.reopened else "new"
    text = (
        f"{event} {alarm.model} alarm for {alarm.stream} in {alarm.region_name}, on "
        f"{alarm.reopened or alarm.declared}."
    )
    if decision in _DECIDED:
        text += f" Its signal {_DECIDED[decision]}."
    facts = {name: getattr(alarm, name) for name in _FIELDS}
    facts |= {"score": _score(alarm, result), "decision": decision}
    link = site and f"{site}/signals?{urlencode({'data': dataset.id, 'stream': alarm.stream})}"
    return _notice("alarm", event, text, facts | {"priority": priority}, dataset, link)


def signal_notice(
    signal: SignalAnnouncement, dataset: DatasetRecord, site: str, priority: Priority = "normal"
) -> dict[str, Any]:
    facts = {**signal.facts, "priority": priority}
    # A widespread signal's regions are those that had a case.
    pairs = [] if facts["widespread"] else zip(facts["regions"], facts["region_names"], strict=True)
    names = dict(sorted(pairs))
    facts["regions"], facts["region_names"] = list(names), list(names.values())
    # One that an earlier release queued has no name.
    where = f"in {facts.get('name') or listing(names.values(), 3)}" if names else "across the map"
    kind = facts.get("kind", "outbreak")
    noun = f"{facts['model']} signal" if kind == "outbreak" else kind
    what = f"{noun} {'of' if kind == 'wave' else 'for'} {facts['stream']} {where}"
    text = f"new {what}, on {facts['declared']}."
    if signal.event == "returned":
        text = f"a dismissed {what} has worsened."
    elif signal.event == "again":
        text = f"the {what} has further cases, on {facts['known']}."
    link = site and f"{site}/signal?{urlencode({'data': dataset.id, 'signal': facts['id']})}"
    return _notice("signal", signal.event, text, facts, dataset, link)


def _notice(
    kind: str, event: str, text: str, facts: dict[str, Any], dataset: DatasetRecord, link: str
) -> dict[str, Any]:
    text = f"{dataset.name}{' (simulated data)' if dataset.simulated else ''}: {text}"
    if is_count_rule(facts.get("rule") or ""):
        text += " A count rule raised it."
    if facts["priority"] == "high":
        text += " It has high priority."
    if facts["ended"]:
        text += f" It ended on {facts['ended']}."
    if not facts["trustworthy"]:
        text += " Treat it with caution: the fit failed a check."
    return {
        "event": f"{kind}.{event}",
        # Chat services read <...> as a link or a mention.
        "text": text.replace("<", "‹").replace(">", "›"),
        "dataset": {"id": dataset.id, "name": dataset.name, "simulated": dataset.simulated},
        kind: facts,
    } | ({"url": link} if link else {})


def _score(alarm: AlarmRecord, result: Result | None) -> float | None:
    if result is None:
        return None
    data = result.data
    period = data.calendar.iso_dates.index(alarm.declared)
    region, stream = data.regions.position[alarm.region], data.counts.streams.index(alarm.stream)
    # An alarm that late reports revealed was raised on another score than its period's own.
    if alarm.score != result.score[period, region, stream]:
        return None
    return tellable_score(result, period, region, stream)
