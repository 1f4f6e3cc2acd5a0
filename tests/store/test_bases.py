import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onsetmap import InputError, detect
from onsetmap.data.archive import Archive
from onsetmap.store.deltas import bases
from onsetmap.store.deltas.differences import Rebuilt, difference, rebuilt_archive
from onsetmap.store.schema import now
from tests.support.feeds import contents, scored_feed, send

MEMBERS = st.dictionaries(st.sampled_from("abc"), st.binary(max_size=20))


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as file:
        for name, member in members.items():
            file.writestr(name, member)
    return content.getvalue()


@given(st.binary(max_size=60), MEMBERS, MEMBERS, st.booleans())
def test_a_difference_gives_back_every_byte(shared, these, those, is_plain_zip):
    new, old = ({name: shared + end for name, end in each.items()} for each in (these, those))
    base = zipped(old) if is_plain_zip else difference(in_parts(old))
    whole = Rebuilt(difference(in_parts(new), base), base)
    assert {name: whole.open(name).read() for name in new} == new


def in_parts(members):
    return {name: [memoryview(each[:7]), memoryview(each[7:])] for name, each in members.items()}


def test_arrays_of_many_blocks_come_back_whole_and_a_small_change_takes_little_room():
    rng = np.random.default_rng(0)
    cells = rng.random((700, 1000))
    old = {"grows": cells[:690], "shrinks": cells, "turned": cells.T, "noise": cells[:200]}
    new = old | {"grows": cells.copy(), "shrinks": cells[:300], "noise": rng.random((20, 1000))}
    new["grows"][350] = np.nan
    new |= {"strided": (cells > 0.5)[:, ::2], "one": np.array(3), "none": cells[:0]}
    base = difference(Archive(arrays=old).members())
    changes = difference(Archive(arrays=new).members(), base)
    found = rebuilt_archive(changes, base, "It").arrays
    for name, array in new.items():
        np.testing.assert_array_equal(found[name], array, strict=True)
    assert len(changes) < len(base) / 20
    with pytest.raises(InputError, match="damaged"):
        rebuilt_archive(changes, base[:5000] + b"?" + base[5001:], "It")


@pytest.mark.slow
def test_updates_take_little_room_and_any_run_can_go(jobs, monkeypatch):
    monkeypatch.setattr(bases, "VERSIONS_TO_A_BASE", 3)
    store, values = jobs.store, np.random.default_rng(0).poisson(50, (706, 4))
    dataset = scored_feed(jobs, values[:700])
    for period in range(700, 706):
        # Each also revises the day before.
        send(jobs, dataset, [values[period - 1] + 1, values[period]], period - 1)
    rows = contents(store)
    *changes, whole = sorted(len(base.content) for base in rows["bases"] if base.watch_id)
    assert max(changes) < whole / 5

    def check_every_run():
        for run in store.runs.all():
            data = store.datasets.load(run.snapshot_id)
            known = values[: 699 + run.id].copy()
            known[699:-1] += 1
            np.testing.assert_array_equal(data.counts.values[:, :, 0], known)
            assert store.runs.result(run.id).to_frame().equals(detect(data, "ears").to_frame())

    def file_size():
        store.close()
        return Path(store.engine.url.database).stat().st_size

    for run_id in (1, 4):
        store.runs.delete(run_id)
    check_every_run()
    before = file_size()
    assert store.watches.prune(now()) == 4
    # What is left is the newest result, and its working part.
    assert file_size() < before and sum(bool(b.watch_id) for b in contents(store)["bases"]) == 2
    check_every_run()
    assert len(contents(store)["snapshots"]) == 7
    store.datasets.delete(dataset.id)
    assert contents(store)["bases"] == []
