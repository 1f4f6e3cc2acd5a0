import io
import json

import numpy as np
import pandas as pd
import pytest

from onsetmap import InputError
from onsetmap.data.reading import Source, read_dataset
from onsetmap.data.reading.files.json_tables import json_rows
from tests.support.feeds import POINTS, counts_file, quiet
from tests.support.services import dhis2_reply

FRAME = pd.read_csv(io.BytesIO(counts_file(quiet(9)).content))
RECORDS = FRAME.to_dict("records")
FORMS = {
    **{way: FRAME.to_json(orient=way) for way in ("records", "split", "columns")},
    "table": FRAME.to_json(orient="table", index=False),
    "lines": FRAME.to_json(orient="records", lines=True),
    "lists": json.dumps(FRAME.to_dict("list"), indent=1),
    "rows": json.dumps([list(FRAME), *FRAME.to_numpy().tolist()]),
    "ckan": json.dumps({"result": {"fields": [{"id": "date"}], "records": RECORDS, "total": 36}}),
    "arcgis": json.dumps({"features": [{"attributes": record} for record in RECORDS]}),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_each_shape_of_json_gives_the_same_counts(form, encoding):
    data = read_dataset(Source("export", FORMS[form].encode(encoding)), POINTS)
    np.testing.assert_array_equal(data.counts.values[:, :, 0], quiet(9))


def test_nested_and_absent_fields_become_columns():
    point = {"type": "Point", "coordinates": [-80.5, 35.125]}
    content = json.dumps(
        [{"home": {"county": "NaN"}, "n": np.nan}, {"at": point, "n": 2.0}]
    ).encode()
    assert json_rows(content) == (
        ["home.county", "n", "at.longitude", "at.latitude"],
        [["NaN", "", "", ""], ["", "2", "-80.5", "35.1250"]],
    )


def test_dhis2s_months_are_not_taken_for_weeks():
    reply = dhis2_reply([("x", f"2024{m:02}", "A", m) for m in range(1, 7)], {"x": "Measles"})
    data = read_dataset(Source("analytics.json", json.dumps(reply).encode()), POINTS)
    assert (data.calendar.period, data.counts.values[:, 0, 0].tolist()) == ("month", [*range(1, 7)])


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (FORMS["records"][:-20], "cut short"),
        (FORMS["lines"][:-20], "cut short"),
        ("[]", "no rows"),
        ('[{"a": 1}, 2]', "not a table"),
        ('[["a", "b"], [1]]', "one value for each"),
        ('{"error": {"code": 400}}', "error message"),
        (json.dumps({"result": {"records": RECORDS, "total": 99}}), "one page"),
        (json.dumps({"exceededTransferLimit": True, "features": RECORDS}), "one page"),
        (json.dumps({"flu": RECORDS, "mumps": RECORDS}), "data.sheet"),
    ],
    ids=range(9),
)
def test_json_that_is_no_whole_table_is_refused(text, reason):
    with pytest.raises(InputError, match=reason):
        read_dataset(Source("export.json", text.encode()), POINTS)
