"""Changing a disease's count rule and priority, for the command and the page alike."""

import difflib
from dataclasses import replace

import numpy as np

from onsetmap.alarms.rules import (
    Policy,
    Priority,
    count_text,
    disease_policy,
    governing,
    priority_of,
)
from onsetmap.alarms.situation import LATELY
from onsetmap.errors import InputError, suggestion
from onsetmap.jobs import Jobs
from onsetmap.models.choosing import DEFAULT_MODEL, score_scale
from onsetmap.results.result import Result
from onsetmap.store import DatasetRecord, RunRequest, Store


def disease_named(dataset: DatasetRecord, name: str, is_new: bool = False) -> str:
    """As the feed spells it. One that has not come yet may have a rule, but a slip must not."""
    name, streams = " ".join(name.split()), {each.casefold(): each for each in dataset.streams}
    if name in dataset.streams or name.casefold() in streams:
        return name if name in dataset.streams else streams[name.casefold()]
    if not name or (not is_new and difflib.get_close_matches(name, dataset.streams)):
        raise InputError(
            f"{dataset.name} has no stream {name!r}. {suggestion(name, dataset.streams)} "
            "For a disease that has had no case yet, add --new."
        )
    return name


def set_count_rule(
    jobs: Jobs,
    dataset: DatasetRecord,
    stream: str | None,
    cases: int | None,
    within: int | None,
    author: str,
) -> str:
    """What is None stays as it is, or is any case within a week. Returns what to say."""
    store = jobs.store
    old = disease_policy(store.policies.in_force(dataset.id), stream)
    cases = (old.min_cases or 1) if cases is None else cases
    within = (old.within or LATELY[dataset.period]) if within is None else within
    if within < 1:
        raise InputError("A count rule needs one period or more.")
    store.policies.set_disease(dataset.id, stream, author, min_cases=cases, within=within)
    text = count_text(disease_policy(store.policies.in_force(dataset.id), stream), dataset.period)
    lines = [f"{_subject(stream)} now alarms on {text} in a region, under every model."]
    if stream not in (None, *dataset.streams):
        lines.append(f"{dataset.name} has had no {stream} yet, so check how the feed spells it.")
    watches, runs = store.watches.all(dataset.id), store.runs.all(dataset.id)
    if not watches and not any(run.active or run.has_result for run in runs):
        jobs.watch(dataset, RunRequest(DEFAULT_MODEL))
        lines.append(f"{dataset.name} is now watched, by count rules alone until it has a history.")
    elif not any(stream is None or each.request.stream in (None, stream) for each in watches):
        lines.append("No model watches it, so no alarm is recorded or announced.")
    else:
        # A model that could not score has left no result for the rule to work on.
        jobs.catch_up(dataset.id)
    return " ".join(lines)


def return_to_model(
    store: Store, dataset: DatasetRecord, stream: str | None, result: Result | None, author: str
) -> str:
    """Against a count rule for every disease, one needs a policy of the model's to call its own."""
    policies = store.policies.in_force(dataset.id)
    if stream and disease_policy(policies, None).within:
        if result is None or np.isnan(result.score).all():
            raise InputError("No model has scored this data set yet, so it has no rule to offer.")
        run = result.provenance
        own = Policy("The model's own", run.model, result.threshold, 1, scale=score_scale(run))
        policy = replace(governing(policies, run, stream) or own, stream=stream)
        store.policies.save(dataset.id, policy, author)
    store.policies.set_disease(dataset.id, stream, author, within=0)
    return f"{_subject(stream)} now alarms by the model's rule."


def set_priority(
    jobs: Jobs, dataset: DatasetRecord, stream: str | None, priority: Priority, author: str
) -> str:
    policies = jobs.store.policies
    usual = priority_of(policies.in_force(dataset.id), "") if stream else "normal"
    own = None if priority == usual == "normal" else priority
    policies.set_disease(dataset.id, stream, author, priority=own)
    return f"{_subject(stream)} now has {priority} priority."


def _subject(stream: str | None) -> str:
    return stream or "Every disease that has no setting of its own"
