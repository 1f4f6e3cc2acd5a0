import base64
import datetime as dt

import pytest

from onsetmap.configuration import configure
from onsetmap.data.network import NetworkSettings
from onsetmap.models.registry import all_models
from onsetmap.settings import AttachedFile, Settings
from onsetmap_dashboard.components.settings_form import SettingsForm

FORM = SettingsForm("test")
TABLES = {model.section: model.settings for model in all_models().values()}
TABLES["network"] = NetworkSettings


class Inner(Settings):
    rate: float | None = None


class Everything(Settings):
    label: str | None = None
    sizes: tuple[float, ...] = (1,)
    names: tuple[str, ...] = ()
    weights: dict[str, float] | None = None
    since: dt.date | None = None
    flag: bool = True
    lookup: AttachedFile | None = None
    inner: Inner = Inner()


def read(tables, typed, *uploads):
    ids = [{"setting": key} for key in typed]
    return FORM.read(tables, ids, list(typed.values()), *(uploads or ([], [], [])))


def test_each_kind_of_field_is_read_and_blanks_are_left_out():
    typed = {"label": "007", "sizes": "2.5", "names": "12, b c", "weights": "flu = 1, a b = 2"}
    typed |= {"since": "2024-02-01", "flag": "false", "inner.rate": " "}
    upload = "data:text/csv;base64," + base64.b64encode("é,1".encode("utf-16")).decode()
    settings = read(
        {"t": Everything},
        {f"t.{key}": text for key, text in typed.items()} | {"other.size": "3"},
        *([{"attachment": "t.lookup"}], ["a.csv"], [upload]),
    )
    assert Everything(**{key[2:]: value for key, value in settings.items()}) == Everything(
        label="007",
        sizes=(2.5,),
        names=("12", "b c"),
        weights={"flu": 1, "a b": 2},
        since=dt.date(2024, 2, 1),
        flag=False,
        lookup={"name": "a.csv", "text": "é,1"},
    )


@pytest.mark.parametrize("section", TABLES)
def test_typing_in_the_defaults_on_show_gives_the_defaults(section):
    kind = TABLES[section]
    controls = [c for c in FORM.fields(section, kind)._traverse() if hasattr(c, "placeholder")]
    typed = {
        control.id["setting"]: {"Yes": "true", "No": "false"}.get(shown, shown)
        for control in controls
        if (shown := control.placeholder) not in ("default", "none", "required")
    }
    given = configure(read({section: kind}, typed)).table(section, kind)
    assert given.model_dump() == kind().model_dump()
