"""The tutorial's examples run as written, and the reference is complete."""

import re
import shlex
import shutil
import tomllib

import pytest

from onsetmap.configuration import configure
from onsetmap.data.reading import ReadOptions
from tests.support.builders import ROOT, run_cli

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.M | re.S)


@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DOCS / "tutorial", tmp_path / "tutorial"))
    monkeypatch.setenv("ONSETMAP_HOME", str(tmp_path / "home"))
    assert blocks("tutorial.md", "toml") == [(DOCS / "tutorial" / "settings.toml").read_text()]
    sessions = blocks("tutorial.md", "console") + blocks("connect-a-feed.md", "console")
    examples = "".join(sessions).split("$ onsetmap ")[1:]
    assert len(examples) > 5
    for example in examples:
        command, *shown = example.splitlines()
        status, out, err = run_cli(*shlex.split(command))
        assert bool(status) == ("Error:" in example), err
        for line in shown:
            assert line.removesuffix("...") in err + out


def test_every_option_is_in_the_reference():
    page = (DOCS / "files.md").read_text("utf-8").partition("| Key | Value |")[2]
    keys = " ".join(line.split("|")[1] for line in page.partition("###")[0].split("\n") if line)
    assert set(re.findall(r"`(\w+)`", keys)) == set(ReadOptions.model_fields)
    (example,) = blocks("files.md", "toml")
    assert configure(tomllib.loads(example)).table("data", ReadOptions).weeks == "mmwr"
