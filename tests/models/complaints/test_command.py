import csv
from pathlib import Path

import pytest

from onsetmap.models.complaints.knowledge import read_knowledge, shipped_file
from onsetmap.settings import AttachedFile
from tests.support.builders import run_cli
from tests.support.pc_summation import KNOWLEDGE

FILES = Path(__file__).parent / "files"


def test_the_shipped_file_is_printed_and_a_faulty_one_refused(tmp_path):
    assert run_cli("knowledge").out == shipped_file().text
    (tmp_path / "mine.toml").write_text(KNOWLEDGE.replace("0.68", "1.68"))
    outcome = run_cli("knowledge", tmp_path / "mine.toml")
    assert (outcome.status, outcome.out) == (1, "")
    assert "diseases.crypto.complaints.diarrhea" in outcome.err


def test_complaints_are_shown_with_their_findings(tmp_path):
    (tmp_path / "visits.csv").write_text("id,Chief Complaint\n1,SOB\n2,sober\n3,SOB\n")
    assert run_cli("knowledge", "--map", tmp_path / "visits.csv").out.splitlines() == [
        "complaint,finding,phrase,visits",
        "SOB,dyspnea,sob,2",
        "sober,other,(unmatched),1",
    ]
    assert "no disease column" in run_cli("knowledge", "--learn", tmp_path / "visits.csv").err


def test_profiles_are_learnt_from_labelled_visits(tmp_path):
    rows = ["rash,Influenza"] * 10 + ["red eyes,Dengue (DENV-2)"] * 90 + ["cough,"] * 50
    (tmp_path / "labelled.csv").write_text("\n".join(["complaint,disease", *rows]))
    text = run_cli("knowledge", "--learn", tmp_path / "labelled.csv").out
    learnt = read_knowledge(AttachedFile(name="learnt.toml", text=text))
    assert learnt.phrases == read_knowledge().phrases
    flu, dengue = (
        dict(zip(learnt.findings, learnt.profile_of(name), strict=True))
        for name in ("influenza", "dengue_(denv-2)")
    )
    assert (flu["rash"], flu["cough"]) == pytest.approx((0.5, 0.3356 / 2), rel=1e-3)
    assert dengue["red_eyes"] == pytest.approx(0.9 + 0.1 / 54, rel=1e-3)
    assert "influenza (10 visits)" in learnt.notice


def findings(*arguments):
    rows = csv.reader(run_cli("knowledge", "--map", *arguments).out.splitlines()[1:])
    return [row[1] for row in rows]


def test_full_stops_inverted_order_and_synonyms():
    assert findings(FILES / "wording.csv") == [
        *["abdominal_pain"] * 4,
        *("chest_pain", "back_pain", "abdominal_pain", "headache", "sore_throat", "confusion"),
        "coughing_blood",
    ]


def test_the_readers_options_are_taken():
    encoded = findings(FILES / "cp1252.csv", "--set", "data.encoding=cp1252")
    assert encoded == ["cough", "fever_chills", "other"]
    other = FILES / "other-heading.csv"
    assert "data.complaint" in run_cli("knowledge", "--map", other).err
    named = ("--set", "data.complaint=Chief_complain")
    assert findings(other, *named) == ["cough", "fever_chills"]
    assert findings(other, *named, "--set", "data.filter={age=51}") == ["fever_chills"]


def test_a_single_column_is_not_split_at_spaces_or_commas(tmp_path):
    (tmp_path / "one.csv").write_text("chief complaint\nabd pain\npain, chest\nfever 39\n")
    assert findings(tmp_path / "one.csv") == ["abdominal_pain", "chest_pain", "fever_chills"]
