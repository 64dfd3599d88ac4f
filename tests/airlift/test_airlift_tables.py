"""Tables as spreadsheets save them, and tables that are wrong."""

import csv
import io
import os
import re
import shutil
from dataclasses import asdict
from pathlib import Path

import pytest
from airlift_cases import (
    base,
    change,
    channel,
    contingency,
    fleet,
    jet,
    load,
    saam,
    tables_of,
    write_case,
)

from pbnb import InputError
from pbnb_airlift.tables import records
from pbnb_airlift.tables.columns import columns_of
from pbnb_airlift.tables.folder import EXAMPLE, RECORDS
from pbnb_airlift.tables.settings import Settings
from pbnb_airlift.tables.spreadsheet import decimal_mark, read_number


def delimited(text, delimiter, cell=str):
    out = io.StringIO()
    rows = [[cell(each) for each in row] for row in csv.reader(io.StringIO(text))]
    csv.writer(out, delimiter=delimiter).writerows(rows)
    return out.getvalue()


def with_comma(cell):
    return re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell)


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: delimited(text, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": lambda text: delimited(text, ";", with_comma).encode(),
    "quoted decimal commas": lambda text: delimited(text, ",", with_comma).encode(),
    "upper case": lambda text: text.upper().encode(),
    "spaces": lambda text: delimited(text, ",", " {}\xa0".format).encode(),
    "empty rows and columns": lambda text: text.replace("\n", ",,\n,,,\n\n").encode(),
    "title": lambda text: f"Plan for May, draft; type\n\n{text}".encode(),
    "separator line": lambda text: f"sep=;\n{delimited(text, ';')}".encode(),
}


def contents(folder):
    tables = tables_of(folder)
    rows = [*tables.aircraft.values(), *tables.bases.values(), *tables.tracks.values()]
    rows += [*tables.fleets, *tables.channels, *tables.contingencies, *tables.saams, *tables.routes]
    return [str(asdict(row) | {"row": 0}).casefold() for row in rows]


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
@pytest.mark.parametrize("form", FORMS)
def test_a_saved_table_reads_like_the_clean_one(form, tmp_path):
    for folder, save in [("clean", str.encode), ("saved", FORMS[form])]:
        shutil.copytree(EXAMPLE, tmp_path / folder)
        for path in (tmp_path / folder).glob("*.csv"):
            path.write_bytes(save(path.read_text().replace("Biscay", "Côte d’Argent")))
    assert contents(tmp_path / "saved") == contents(tmp_path / "clean")
    assert any("côte d’argent" in row for row in contents(tmp_path / "saved"))


@pytest.mark.parametrize(
    ("cell", "others", "delimiter", "value"),
    [
        ("1,234", [], ",", 1234),
        ("1,234", ["0,5"], ";", 1.234),
        ("1.234", ["0,5"], ";", 1234),
        ("1.234", ["0.5"], "\t", 1.234),
        ("1.234,5", [], ";", 1234.5),
        ("$17,000.00", [], ",", 17000),
        ("$ -", [], ",", 0),
        ("17 000", [], ";", 17000),
        ("12,5 %", [], ";", 0.125),
        ("−3E+2", [], ",", -300),
    ],
)
def test_numbers_as_they_are_formatted(cell, others, delimiter, value):
    assert read_number(cell, decimal_mark([cell, *others], delimiter)) == value


@pytest.mark.parametrize("cell", ["1.234", "nan", "inf", "1e999", "1,23,4", "1 2", "1_0", "=1+1"])
def test_a_doubtful_number_is_refused(cell):
    with pytest.raises(ValueError, match=re.escape(cell)):
        read_number(cell, decimal_mark([cell], ";"))


def refusal(folder, **tables):
    with pytest.raises(InputError) as caught:
        load(write_case(folder, **tables))
    return [line.strip() for line in str(caught.value).splitlines()]


def test_one_message_lists_every_problem(tmp_path):
    lines = refusal(
        tmp_path,
        settings={"dayz": 3},
        bases=[base("H", 0), base("D", 2000), {"base": "KDOV"}],
        fleet=[fleet(-2), fleet(home="KDVO"), fleet(home="d"), fleet(home="D")],
        channels=[channel("many"), channel(5, "outsize")],
    )
    assert sorted(lines) == [
        "channels.csv, row 2, column outbound: 'many' is not a number",
        "channels.csv, row 3, column cargo: no aircraft can carry outsize; "
        "no type in aircraft.csv has room for it",
        "fleet.csv, row 2, column aircraft: must be at least 0, not -2",
        "fleet.csv, row 3, column base: 'KDVO' is not in bases.csv; did you mean 'KDOV'?",
        "fleet.csv, row 5, column base: repeats row 4",
        "settings.toml, dayz: is no setting; did you mean 'days'?",
        "the input has 6 problems:",
    ]


LISTED = {"type": "J", "mission": "channel", "origin": "H", "destination": "D"}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"bases": [base("H", 0), base("D", 9000)]}, "row 2, column outbound: no aircraft can"),
        ({"bases": [base("H", 0), {"base": "D"}]}, "row 3, column base: 'D' is no known ICAO"),
        ({"channels": [channel(1), channel(1, origin="D", destination="H")]}, "repeats row 2"),
        ({"channels": [channel(1, destination="H")]}, "is the same as the origin"),
        ({"channels": [channel(1, inbond=3)]}, "did you mean 'inbound'?"),
        ({"channels": []}, "nothing to plan"),
        ({"aircraft": [jet(**{"ground time (min)": 90})]}, "ground time (min): must be in h"),
        ({"aircraft": [jet("J", "lease")]}, "column daily rate: must be above 0"),
        ({"aircraft": []}, "aircraft.csv: the file is missing"),
        ({"aircraft": [jet(**{"ground time": "90 min"})]}, "'90 min' is not a number"),
        ({"aircraft": [jet(), jet("\x1b[1mK")]}, "row 3, column type: '\\x1b[1mK' holds a control"),
        ({"fleet": [fleet(1.5)]}, "must be a whole number"),
        ({"fleet": [fleet("")]}, "only a rental may be"),
        ({"fleet": [{"type": "J", "aircraft": 1}]}, "row 1, column base: is missing"),
        ({"contingencies": [contingency(1, probability=30)]}, "must be at most 1, not 30"),
        ({"aircraft": [jet(), jet("K")], "saams": [saam(1, type="K")]}, "fleet.csv has none"),
        ({"routes": [LISTED | {"stops": "H > D"}]}, "must start and end at one home base"),
        ({"routes": [LISTED | {"stops": "H > DD > H"}]}, "did you mean 'D'?"),
        ({"scenarios": [change("channel", "H > E", 1)]}, "did you mean 'H > D'?"),
        ({"scenarios": [change("breakdown", "J at H", 2)]}, "must be at most 1"),
        ({"scenarios": [{"scenario": "a", "probability": 0.5}]}, "adds up to 0.5, not 1"),
        ({"settings": {"format_version": 3}}, "format_version is 3; this pbnb reads 1 and 2"),
        ({"settings": {"days": 10**6}}, "days: must be at most 90"),
        ({"settings": {"undelivered_per_ton": 0}}, "must be set, as aircraft.csv has no rental"),
    ],
)
def test_a_problem_is_named(tables, message, tmp_path):
    assert message in "\n".join(refusal(tmp_path, **{"channels": [channel(1)]} | tables))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no row holds the table's column names"),
        (b"PK\x03\x04", "this is a workbook"),
        (b'type,base,aircraft\nJ,"H,1\nJ,D,1\n', "row 2 opens a quotation mark"),
        (b"type,base,aircraft\nJ,H,1,5\n", "row 2: has more cells than the header"),
        pytest.param(b"type,base\n" + b"J,H\n" * 1001, "more than 1,000 rows", id="long"),
        pytest.param(b"type,base\n" + b"J," * 201, "row 2 has more than 200 columns", id="wide"),
    ],
)
def test_a_broken_file_is_named(content, message, tmp_path):
    (write_case(tmp_path, channels=[channel(1)]) / "fleet.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"fleet.csv.*{message}"):
        load(tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [("a = " + "[" * 5000 + "]" * 5000, "nested|depth"), ("#" * 1_000_001, "larger than 1 MB")],
    ids=["deep", "large"],
)
def test_settings_have_limits(text, message, tmp_path):
    (write_case(tmp_path, channels=[channel(1)]) / "settings.toml").write_text(text)
    with pytest.raises(InputError, match=f"settings.toml: .*({message})"):
        load(tmp_path)


def test_reading_stops_when_the_list_of_problems_is_full(tmp_path):
    lines = refusal(tmp_path, channels=[channel(1, origin=f"X{n}") for n in range(300)])
    assert lines[0] == "the input has more than 200 problems, of which the first are:"
    assert lines[-1].startswith("channels.csv, row 201, column origin")


def test_empty_rows_and_columns_do_not_count_towards_the_limits(tmp_path):
    text = "type,base,aircraft\nJ,H,3\n" + "\n" * 1001
    (write_case(tmp_path) / "fleet.csv").write_text(text.replace("\n", "," * 300 + "\n"))
    assert [row.aircraft for row in tables_of(tmp_path).fleets] == [3]


def test_a_cell_may_repeat_its_columns_unit(tmp_path):
    write_case(tmp_path, aircraft=[jet(speed="450KT", **{"ground time": "4,25 h"})])
    (tmp_path / "tracks.csv").write_text("track;latitude;longitude\nT;1,250°;2,5°\n", "utf-8")
    tables = tables_of(tmp_path)
    assert (tables.aircraft["J"].speed, tables.aircraft["J"].ground_time) == (450, 4.25)
    assert tables.tracks["T"].latitude == 1.25


def test_a_row_of_totals_is_no_base(tmp_path):
    write_case(tmp_path, bases=[base("H", 0), base("D", 2000), base("Total", 2000)])
    with pytest.warns(UserWarning, match="bases.csv, row 4: taken for totals"):
        assert list(tables_of(tmp_path).bases) == ["H", "D"]
    write_case(tmp_path, contingencies=[contingency(1, name="Total")])
    assert [row.name for row in tables_of(tmp_path).contingencies] == ["Total"]


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("saam.csv", "save it as saams.csv, which is missing"),
        ("Book1 - Channels.csv", "save it as channels.csv, which is missing"),
        ("fleet.xlsx", "remove fleet.csv, which is older"),
    ],
)
def test_a_table_under_another_name_is_pointed_out(name, advice, tmp_path):
    os.utime(write_case(tmp_path) / "fleet.csv", (0, 0))
    for each in (name, "notes.txt", "rentals.csv", "fleet-old.csv"):
        (tmp_path / each).touch()
    with pytest.warns(UserWarning, match="is not read") as caught:
        tables_of(tmp_path)
    assert [str(w.message) for w in caught] == [f"{name} is not read; to use it, {advice}"]


def test_assumed_rows_are_counted(tmp_path):
    write_case(tmp_path, aircraft=[jet(source="public")], channels=[channel(1, source="Assumed")])
    assert tables_of(tmp_path).count_assumed() == 1


def test_the_manual_describes_every_column_and_setting():
    manual = (Path(__file__).parents[2] / "docs" / "airlift-tables.md").read_text(encoding="utf-8")
    for table in (*RECORDS, records.Allocated):
        section = manual.split(f"### {table.table}\n")[1].split("\n#")[0]
        assert f"At most {table.most_rows:,} rows." in section
        for name, (column, _) in columns_of(table).items():
            if name != "source":
                assert f"| `{name.replace('_', ' ')}` |" in section
                assert column.meaning in section
    written = (EXAMPLE / "settings.toml").read_text()
    for name, (column, _) in columns_of(Settings).items():
        assert f"| `{name}` |" in manual
        assert f"# {column.meaning}\n{name} = " in written
