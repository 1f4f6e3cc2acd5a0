from onsetmap.data.reading import read_regions
from onsetmap_dashboard.pages.data.templates import TEMPLATES
from tests.support.builders import run_cli


def test_prints_the_sorted_table_and_what_was_assumed(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Day;FIPS;Cases\n14.3.2024;37183;<5\n13.3.2024;37183;2\n13.3.2024;Total;2\n"
    )
    status, out, err = run_cli("check", tmp_path / "a.csv")
    assert (status, out) == (
        0,
        "date,region,stream,count\n2024-03-13,37183,cases,2\n2024-03-14,37183,cases,\n",
    )
    assert "Read 4 cases in 3 rows: 2 used, 2 set aside." in err and "day-first" in err
    assert "--regions us-counties/north-carolina" in err


def test_takes_options_from_a_file_and_the_command_line(tmp_path):
    (tmp_path / "a.csv").write_text("week,county,sort,n\n10,Wake,x,\n10,Wake,y,4\n")
    (tmp_path / "a.toml").write_text(
        '[data]\nyear = 2024\nweeks = "iso"\nfilter = { sort = "x" }\n'
    )
    settings = [
        "--config",
        tmp_path / "a.toml",
        "--set",
        "data.blanks=0",
        "--set",
        "data.crop=true",
    ]
    outcome = run_cli(
        "check", tmp_path / "a.csv", "--regions", "us-counties/north-carolina", *settings
    )
    assert outcome.out.splitlines()[1:] == ["2024-03-04,37183,cases,0"]


def test_a_refusal_prints_nothing_else(tmp_path):
    (tmp_path / "a.csv").write_text("date,region,count\n2024-03-13,A,1\n2024-03-14,A,some\n")
    status, out, err = run_cli("check", tmp_path / "a.csv")
    assert (status, out) == (1, "") and err.startswith("Error: a.csv: Row 3: 'some'")
    assert "no such file" in run_cli("check", tmp_path / "b.csv").err


def test_a_name_that_is_a_formula_stays_text(tmp_path):
    (tmp_path / "a.csv").write_text("date,region,stream,count\n2024-03-13,=1+1,@flu,1\n")
    assert run_cli("check", tmp_path / "a.csv").out.splitlines()[1] == "2024-03-13,'=1+1,'@flu,1"


def test_each_template_reads_without_a_warning(tmp_path):
    for kind, text in TEMPLATES.items():
        (tmp_path / f"{kind}.csv").write_text(text)
    people = f"data.population={tmp_path / 'populations.csv'}"
    for kind in ("counts", "cases"):
        outcome = run_cli("check", tmp_path / f"{kind}.csv", "--set", people)
        assert outcome.status == 0 and "Warning" not in outcome.err
    assert "3 different complaints" in run_cli("check", tmp_path / "visits.csv").err
    assert read_regions(tmp_path / "points.csv").population.tolist() == [21000, 54000]
