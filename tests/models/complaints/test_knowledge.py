import numpy as np
import pytest

from onsetmap import InputError
from onsetmap.configuration import configure
from onsetmap.models.complaints.knowledge import read_knowledge
from tests.support.pc_summation import KNOWLEDGE


def finding(text):
    knowledge = read_knowledge()
    return knowledge.findings[knowledge.match(text).finding]


def test_the_shipped_file_has_the_thesiss_size_and_figures():
    knowledge = read_knowledge()
    assert (len(knowledge.findings), len(knowledge.diseases)) == (54, 13)
    assert knowledge.diseases[-1] == "unlisted"
    assert "model-written" in knowledge.notice
    np.testing.assert_allclose(knowledge.profiles.sum(axis=1), 1)
    flu = dict(zip(knowledge.findings, knowledge.profile_of("influenza"), strict=True))
    assert (flu["cough"], flu["fever_chills"]) == pytest.approx((0.3356, 0.4122))
    assert [
        knowledge.telling_findings(disease, knowledge.background)
        for disease in ("influenza", "cryptosporidium")
    ] == [["cough", "fever_chills", "myalgia"], ["bloody_stools", "sweats", "diarrhea"]]


def test_every_shipped_phrase_finds_its_own_finding():
    for name, phrases in read_knowledge().phrases.items():
        assert {finding(phrase.upper()) for phrase in (name, *phrases)} == {name}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("LETHARGY/SOB", "dyspnea"),
        ("wants to get sober", "other"),
        ("sobbing", "other"),
        ("S.O.B.", "dyspnea"),
        ("resp. distress", "dyspnea"),
        ("denies abd. pain or fever", "other"),
        ("fell on chest. Pain in wrist", "other"),
        ("pain in the left chest", "chest_pain"),
        ("PAIN - LOWER ABDOMEN", "abdominal_pain"),
        ("pain, chest x2 days", "chest_pain"),
        ("no pain, chest", "other"),
        ("leg pain, back injury", "other"),
        ("back pain, chest wound", "back_pain"),
        ("chestpain", "chest_pain"),
        ("stool, bloody", "bloody_stools"),
        ("high blood pressure, vomiting", "nausea_vomiting"),
        ("stomach flu", "diarrhea"),
        ("nausea, throwing up blood", "vomiting_blood"),
        ("head cold symptoms", "runny_nose"),
        ("car crash", "other"),
        ("difficulty sleeping", "insomnia"),
        ("Can’t sleep", "insomnia"),
        ("vomited twice", "nausea_vomiting"),
        ("vomiting blood", "vomiting_blood"),
        ("hay fever", "other"),
        ("fever and cough", "cough"),
        ("fever3days", "fever_chills"),
        ("n/v/d", "diarrhea"),
        ("denies fever", "other"),
        ("denies fever, chills or cough", "other"),
        ("denies any recent travel or fever", "other"),
        ("denies cough but has fever", "fever_chills"),
        ("denies cough. Headache", "headache"),
        ("headache, no cough", "headache"),
        ("fever no cough", "fever_chills"),
        ("no cough, headache", "headache"),
        ("no cough, rash or fever", "other"),
        ("no fever, cough for 2 or 3 days", "cough"),
        ("no fever/chills", "other"),
        ("w/o fever c/o headache", "headache"),
        ("not eating and vomiting", "nausea_vomiting"),
        ("no appetite", "loss_of_appetite"),
        ("cough not improving", "cough"),
        ("fever resolved, headache", "headache"),
        ("cough: none", "other"),
        ("flu negative", "other"),
    ],
)
def test_text_is_matched_by_word_and_negation_is_respected(text, expected):
    assert finding(text) == expected


def test_the_reason_for_other_is_kept():
    phrases = [read_knowledge().match(text).phrase for text in (" ", "no rash", "fell", "咳")]
    assert phrases == ["(empty)", "(negated)", "(unmatched)", "(unmatched)"]


def test_another_language_needs_only_another_file():
    text = 'negations = ["sin"]\n' + KNOWLEDGE.replace('["diarrhea"]', '["diarréa"]')
    settings = configure({"pc.knowledge": {"name": "es.toml", "text": text}}).tables["pc"]
    match = read_knowledge(settings.knowledge).match
    assert [match(text).finding for text in ("DIARREA", "sin diarrea")] == [1, 2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "cough = 0.7",
            "couhg = 0.7",
            r"diseases\.flu\.complaints .* 'couhg'. Did you mean 'cough'",
        ),
        ("other = 0.3", "other = 0.5", r"diseases\.flu\.complaints must add up to 1, .* 1\.2"),
        ("cough = 0.02", "cough = -0.02", r"diseases\.crypto\.complaints\.cough must be a number"),
        ("cough = 0.02", "cough = nan", r"diseases\.crypto\.complaints\.cough must be a number"),
        ("prior = 0.3", 'prior = "30%"', r"diseases\.crypto\.prior must be a number"),
        ("prior = 0.3", "", r"diseases\.crypto\.prior .* missing"),
        ("prior = 0.3", "prior = 0.6", r"add up to 1.*flu 0\.7, crypto 0\.6"),
        ("prior = 0.3", "priors = 0.3", r"diseases\.crypto has an unknown key, 'priors'"),
        ('["cough"]', '"cough"', r"findings\.cough must be a list"),
        ('["cough"]', '["cough", " "]', r"findings\.cough must be a list"),
        ('["cough"]', '["cough", ","]', r"findings\.cough must be a list"),
        ('["diarrhea"]', '["Coughs"]', r"findings\.diarrhea repeats 'Coughs' from findings\.cough"),
        ("[findings]", "[finding]", "unknown key, 'finding'"),
        ("[findings]", "[findings", "not valid TOML.*line 2"),
        (
            "[findings]",
            '[unlisted]\nprior = 0.01\ngroups.a = ["x"]\n[findings]',
            r"unlisted\.groups\.a",
        ),
    ],
)
def test_a_faulty_file_is_refused_with_the_entry_named(old, new, message):
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        configure({"pc.knowledge": {"name": "mine.toml", "text": KNOWLEDGE.replace(old, new)}})
