import pytest

from onsetmap.configuration import configure, read_configuration
from onsetmap.data.network import NetworkSettings
from onsetmap.errors import InputError
from onsetmap.models.stcar.settings import StcarSettings
from onsetmap.settings import AttachedFile


def test_overrides_win_and_leave_the_rest_of_the_file(tmp_path):
    path = tmp_path / "settings.toml"
    path.write_text('[stcar]\npreset = "zou2010"\n[stcar.fixed]\nbeta_mu = 1\nsigma_mu = 0.1\n')
    overrides = ["stcar.fixed.beta_mu=2", "stcar.retrospective=false", "stcar.holidays=US"]
    settings = read_configuration(path, overrides).table("stcar", StcarSettings)
    assert (settings.preset, settings.retrospective, settings.holidays) == ("zou2010", False, "US")
    assert settings.fixed.by_name() == {"beta_mu": 2, "sigma_mu": 0.1}


def test_a_path_is_relative_to_the_file_and_its_content_travels_with_the_settings(tmp_path):
    (tmp_path / "groups.csv").write_text("region,group\n")
    (tmp_path / "settings.toml").write_text('network.merge = "groups.csv"')
    document = read_configuration(tmp_path / "settings.toml").to_document()
    assert configure(document).table("network", NetworkSettings).merge.text == "region,group\n"


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"stcar.presett": "zou2010"}, "Did you mean 'stcar.preset'"),
        ({"preset": "zou2010"}, "Did you mean 'stcar.preset'"),
        ({"stcar.fixed.p_contagion": 2}, "stcar.fixed.p_contagion cannot be 2"),
        ({"network.merge": "groups.csv"}, "a path is not accepted"),
    ],
)
def test_a_bad_setting_is_named(document, message):
    with pytest.raises(InputError, match=message):
        configure(document)


def test_a_bad_file_or_override_is_named(tmp_path):
    (tmp_path / "broken.toml").write_text("[stcar\n")
    with pytest.raises(InputError, match=r"broken\.toml is not valid TOML"):
        read_configuration(tmp_path / "broken.toml")
    with pytest.raises(InputError, match="cannot be read"):
        read_configuration(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="KEY=VALUE"):
        read_configuration(None, ["stcar.preset"])


@pytest.mark.parametrize(
    ("value", "hint"),
    [("“Date”", "straight"), ('"C:\\Users\\me"', "single quotation"), ("Date", "Put text in")],
)
def test_a_slip_in_a_settings_file_is_explained(tmp_path, value, hint):
    (tmp_path / "a.toml").write_text(f"[data]\nregion = {value}\n", "utf-8")
    with pytest.raises(InputError, match=hint):
        read_configuration(tmp_path / "a.toml")


def test_pasted_spaces_in_a_settings_file(tmp_path):
    (tmp_path / "a.toml").write_bytes('[data]\rregion\xa0= "Zip"\r'.encode())
    assert read_configuration(tmp_path / "a.toml").to_document() == {"data": {"region": "Zip"}}


def test_any_toml_file_may_be_pasted_from_a_web_page():
    assert AttachedFile(name="a", text="a\xa0= 1\rb = 2\r").as_toml() == {"a": 1, "b": 2}
