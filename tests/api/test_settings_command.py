import pytest

from onsetmap.configuration import read_configuration
from onsetmap.models.registry import all_models
from tests.support.builders import run_cli


@pytest.mark.parametrize("name", ["data", "network", *all_models()])
def test_each_printed_default_is_accepted_and_is_the_default(name):
    lines = run_cli("settings", name).out.splitlines()
    given = [line for line in lines if " = " in line and not line.startswith(" ")]
    assert lines
    for table in read_configuration(None, given).tables.values():
        assert table == type(table)()


def test_a_misspelt_model_gets_a_suggestion():
    assert "ears" in run_cli("settings", "eras").err
