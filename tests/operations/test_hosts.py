"""What differs on Windows, behind Azure's gateway and in other countries, as far as Linux shows."""

import codecs
import datetime as dt
import ipaddress
import mimetypes
import re

import pandas as pd
import pytest

from onsetmap.data.calendar import Calendar
from onsetmap.jobs.updates import subfolder_name
from onsetmap.models.stcar.design import _holidays_in
from onsetmap.models.stcar.settings import StcarSettings
from onsetmap.spreadsheet import write_csv
from onsetmap.staging import staging_folder
from onsetmap_dashboard.access import AccessRules
from onsetmap_dashboard.app import create_app


def test_scripts_keep_their_type_whatever_the_registry_says(jobs):
    for ending in (".js", ".css"):
        mimetypes.add_type("text/plain", ending)
    client = create_app(jobs).server.test_client()
    files = re.findall(r'(?:src|href)="(/[^"]+\.(js|css)\b[^"]*)"', client.get("/").text)
    types = {(ending, client.get(address).mimetype) for address, ending in files}
    assert types == {("js", "text/javascript"), ("css", "text/css")}


def test_a_staging_folder_has_the_permissions_of_any_other(tmp_path):
    (tmp_path / "usual").mkdir()
    with staging_folder(tmp_path) as folder:
        (folder / "half-written").touch()
        assert folder.stat().st_mode == (tmp_path / "usual").stat().st_mode
    assert not folder.exists()


def test_no_subfolder_has_a_name_that_windows_keeps_for_a_device():
    names = ["AUX", "com1.flu", "Conjunctivitis", "nul "]
    assert [*map(subfolder_name, names)] == ["AUX_", "com1_.flu", "Conjunctivitis", "nul_"]


@pytest.mark.parametrize("name", ["Zürich", "Bern"])
def test_a_file_with_accents_has_the_mark_that_excel_needs(tmp_path, name):
    write_csv(table := pd.DataFrame({"count": [1, 2], "name": [None, name]}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(codecs.BOM_UTF8) == (name == "Zürich")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), table)


@pytest.mark.parametrize(
    ("forwarded", "visitor"),
    [
        ("203.0.113.7:51234", "203.0.113.7"),
        ("198.51.100.1, 203.0.113.7:51234, 10.0.0.6:443", "203.0.113.7"),
        ("[2001:db8::7]:51234", "2001:db8::/64"),
        ("2001:db8::7", "2001:db8::/64"),
    ],
)
def test_a_forwarded_address_may_have_a_port(forwarded, visitor):
    rules = AccessRules("password", None, (ipaddress.ip_network("10.0.0.0/24"),))
    assert rules.client_address("10.0.0.5", forwarded) == visitor


@pytest.mark.parametrize(
    ("place", "date", "holidays"),
    [
        ("GB", "2024-04-01", 1),
        ("gb", "2024-08-26", 1),
        ("GB-SCT", "2024-08-26", 0),
        ("DE-Augsburg", "2024-08-08", 1),
        ("DE-BY", "2024-08-08", 0),
    ],
)
def test_a_places_own_holidays_are_known(place, date, holidays):
    calendar = Calendar(dt.date.fromisoformat(date), "day", 1)
    assert _holidays_in(calendar, StcarSettings(holidays=place)).tolist() == [holidays]
