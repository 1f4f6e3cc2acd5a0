"""The manual's links lead somewhere, and its examples run."""

import re
import shlex
import shutil
import tomllib
from collections import defaultdict

import pytest

from onsetmap.configuration import configure
from tests.support.builders import ROOT, run_cli

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    found = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return found


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8"))
    targets = [(page.parent / path if path else page, anchor) for path, anchor in links]
    broken = [(t.name, a) for t, a in targets if not t.exists() or (a and a not in anchors(t))]
    assert not broken


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = set(re.findall(r"\]\(([\w-]+\.md)", index.read_text(encoding="utf-8")))
    assert listed == {page.name for page in index.parent.glob("*.md")} - {index.name}


def test_every_command_and_option_shown_exists():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES).replace("\\\n", "")
    shown = defaultdict(set)
    for command, rest in re.findall(
        r"(?:^|\$ |`)onsetmap ([a-z]+) (?=[^`\n]*--)([^`#\n]*)", text, re.M
    ):
        shown[command] |= set(re.findall(r"--[a-z-]+", rest))
    assert len(shown) > 15
    # The options of `user` belong to its own commands.
    for command in shown.keys() - {"user"}:
        offered = set(re.findall(r"--[a-z-]+", run_cli(command, "--help").out))
        assert not shown[command] - offered, command


@pytest.fixture
def beside_the_example(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "shapefiles/dengue-tainan", tmp_path / "shapefiles/dengue-tainan")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_commands_run(beside_the_example):
    for command in blocks("cli.md", "sh"):
        outcome = run_cli(*shlex.split(command)[1:])
        assert outcome.status == 0, outcome.err
    assert outcome.out.startswith("region,threshold") and len(outcome.out.splitlines()) > 1


def test_the_stcar_settings_example_is_accepted():
    assert set(configure(tomllib.loads(blocks("stcar.md", "toml")[0])).tables) == {
        "stcar",
        "network",
    }
