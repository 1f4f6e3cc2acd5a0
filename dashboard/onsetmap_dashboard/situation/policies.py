"""Changing a data set's rule, and saying what the change has done."""

from collections.abc import Sequence

from onsetmap.alarms.rules import Policy, count_text, in_force
from onsetmap.evaluation.wording import rule_text
from onsetmap.results.result import Provenance
from onsetmap.store import DatasetRecord, Store
from onsetmap_dashboard.core import formatting


def governed(
    dataset: DatasetRecord, policies: Sequence[Policy], run: Provenance
) -> dict[str, Policy | None]:
    return {stream: in_force(policies, run, stream) for stream in dataset.streams}


def describe_change(
    store: Store, dataset: DatasetRecord, run: Provenance, before: Sequence[Policy]
) -> str:
    """Which streams now have which rule, and whether the pages open on that model."""
    old, new = (
        governed(dataset, each, run) for each in (before, store.policies.in_force(dataset.id))
    )
    model, changed = formatting.model_title(run.model), dict[str, list[str]]()
    for stream, policy in new.items():
        if policy != old[stream]:
            changed.setdefault(worded(dataset, policy), []).append(stream)
    lines = [
        f"{model} now alarms {rule}{f', for {formatting.series(streams, 6)}' * (len(new) > 1)}."
        for rule, streams in changed.items()
    ] or ["No rule has changed."]
    if changed and (same := [stream for stream in new if new[stream] == old[stream]]):
        lines.append(f"Nothing changes for {formatting.series(same, 6)}.")
    fitted = {each.request.model for each in store.runs.all(dataset.id) if each.has_result}
    if len(fitted) > 1 and (lead := store.lead_run(dataset.id)):
        lines.append(f"Pages open on {formatting.model_title(lead.request.model)}.")
    watching = {watch.request.model for watch in store.watches.all(dataset.id)}
    if watching and run.model not in watching:
        lines.append(f"{model} does not watch {dataset.name}, so it raises and sends no alarm.")
    return " ".join(lines)


def worded(dataset: DatasetRecord, policy: Policy | None) -> str:
    if policy is None:
        return "by its own rule"
    if policy.within:
        return f"on {count_text(policy, dataset.period)}"
    return rule_text(policy.rule, dataset.period, policy.column)
