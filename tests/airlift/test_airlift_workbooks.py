"""Excel in and out."""

import datetime
import shutil

import openpyxl
import pytest
from airlift_cases import NEW, base, channel, fleet, jet, optimum, tables_of, write_case

from pbnb import InputError
from pbnb_airlift.commands.starting import write_example
from pbnb_airlift.tables.folder import EXAMPLE


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    path = tmp_path_factory.mktemp("book") / "tables.xlsx"
    write_example(path)
    return path


@pytest.fixture
def edited(example, tmp_path):
    def edited(edit):
        book = openpyxl.load_workbook(example)
        edit(book)
        book.save(tmp_path / "mine.xlsx")
        return tables_of(tmp_path / "mine.xlsx")

    return edited


def test_the_example_workbook_says_what_the_folder_does(example):
    assert tables_of(example).digests() == tables_of(EXAMPLE).digests()


def test_init_never_replaces_a_workbook(tmp_path):
    (tmp_path / "a.xlsx").write_text("mine")
    assert write_example(tmp_path / "a.xlsx")[0].startswith("kept")
    assert (tmp_path / "a.xlsx").read_text() == "mine"


def test_a_workbook_as_people_keep_it_reads_like_the_clean_one(edited):
    def edit(book):
        sheet = book["fleet"]
        sheet.insert_rows(1, 2)
        sheet.insert_cols(1)
        sheet["A1"], sheet["H5"], sheet["D4"] = "Fleet for March", "ask the wing", " 6 "
        sheet.merge_cells("B4:B5")
        sheet["B900000"].number_format = "0.00"
        sheet.title = "Fleet "
        book["contingencies"]["E2"] = datetime.datetime(2027, 3, 1)
        book["contingencies"]["D2"].number_format = "0%"
        book.create_sheet("Notes", 0)["A1"] = "type"

    assert edited(edit).digests() == tables_of(EXAMPLE).digests()


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("#REF!", "holds the error #REF!"),
        ("=1+1", "is a formula with no value"),
        (-1, "at least 0"),
    ],
)
def test_a_bad_cell_is_named_by_its_sheet(value, message, edited):
    with pytest.raises(InputError, match=f"sheet fleet, row 2, column aircraft: .*{message}"):
        edited(lambda book: book["fleet"].cell(2, 3, value))


def test_a_damaged_workbook_is_named(example, tmp_path):
    (tmp_path / "cut.xlsx").write_bytes(example.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"cut\.xlsx: is damaged"):
        tables_of(tmp_path / "cut.xlsx")


def test_a_folder_may_hold_a_table_as_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in zip(*channel(10).items(), strict=True):
        book.active.append(row)
    book.save(write_case(tmp_path) / "channels.xlsx")
    assert optimum(tmp_path) == pytest.approx(8)
    write_example(tmp_path)
    assert not (tmp_path / "channels.csv").exists()


def test_the_plan_has_a_calendar_for_each_base_and_text_stays_text(airlift, tmp_path):
    name, home = "=1+1", "H/1"
    own = {"type": name, "base": home}
    tables = write_case(
        tmp_path / "tables",
        NEW | {"days": 2, "start": "2027-03-01", "name": "=March"},
        aircraft=[jet(name)],
        bases=[base(home, 0), base("D", 2000)],
        fleet=[fleet(3, name, home)],
        channels=[channel(30, origin=home)],
        availability=[own | {"first day": 2, "aircraft out": 1}],
        locks=[own | {"first day": 1, "least": 1, "most": 1}],
    )
    solve = ["solve", tables, "--ranks", 1, "--out", tmp_path]
    airlift(*solve)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["summary", "H 1"]
    assert list(book["H 1"].values) == [
        ("type", "mission", datetime.datetime(2027, 3, 1), datetime.datetime(2027, 3, 2)),
        (name, "channel", 1, 1),
        (name, "reserve", 2, 1),
        (name, "out", 0, 1),
    ]
    assert dict(book["summary"].values)["Expected cost ($)"] == 48000
    assert {book["summary"]["B1"].data_type, book["H 1"]["A2"].data_type} == {"s"}

    book["summary"]["D1"] = "my note"
    book.save(tmp_path / "plan.xlsx")
    shutil.copy(tmp_path / "plan.xlsx", tmp_path / "mine")
    assert "is kept as" in airlift(*solve).stdout
    assert (tmp_path / "plan-edited-1.xlsx").read_bytes() == (tmp_path / "mine").read_bytes()
