"""The routes that take a large file in parts, and the process that reads it."""

import datetime as dt

import pytest

from onsetmap import InputError
from onsetmap.data.reading import Question, ReadOptions, Report
from onsetmap.jobs.uploads import Streamed, examined
from onsetmap.jobs.worker import recover
from onsetmap.store import uploads
from onsetmap.store.backup import back_up
from onsetmap_dashboard.app import create_app
from tests.support.feeds import POINTS, contents


def streamed(jobs, content):
    store = uploads.Uploads(jobs.store.engine)
    token = store.begin(len(content))
    store.add(token, 0, content)
    return Streamed("large.csv", jobs.store, token)


def test_only_a_whole_file_within_the_limit_is_taken(jobs):
    client = create_app(jobs).server.test_client()
    assert "over 200 MB" in client.post("/uploads?size=200000001").text
    token = client.post("/uploads?size=6").text

    def put(start, part):
        return client.put(f"/uploads/{token}?start={start}", data=part).status_code

    assert [put(0, b"abc"), put(4, b"ef"), put(3, b"defg"), put(0, b"abc")] == [200, 400, 400, 200]
    with pytest.raises(InputError, match="did not arrive whole"):
        assert Streamed("a.csv", jobs.store, token).content
    assert (put(3, b"def"), Streamed("a.csv", jobs.store, token).content) == (200, b"abcdef")
    client.delete(f"/uploads/{token}")
    assert (put(0, b"abc"), contents(jobs.store)["upload_parts"]) == (400, [])


def test_an_upload_is_in_no_backup_and_does_not_linger(jobs, tmp_path, monkeypatch):
    streamed(jobs, b"a patient's name" * 1000)
    back_up(jobs.store.engine, tmp_path / "b.zip")
    assert b"patient" not in (tmp_path / "b.zip").read_bytes()
    monkeypatch.setattr(uploads, "_KEPT_UNUSED", dt.timedelta(0))
    recover(jobs.store)
    jobs.store.close()
    assert not any(b"patient" in file.read_bytes() for file in (tmp_path / "home").glob("*.db*"))


@pytest.mark.slow
def test_the_reading_process_hands_back_a_question_or_its_lack_of_memory(jobs, monkeypatch):
    source, report = streamed(jobs, b"date,region,count\n03/04/2024,A,1\n"), Report()
    with pytest.raises(Question) as asked:
        examined(source, POINTS, ReadOptions(), report)
    assert (asked.value.option, report.columns) == ("date_order", ["date", "region", "count"])
    monkeypatch.setenv("ONSETMAP_MAX_MEMORY_MB", "20")
    with pytest.raises(InputError, match=r"large\.csv could not be read\. It ran out of memory"):
        examined(source, POINTS, ReadOptions())
