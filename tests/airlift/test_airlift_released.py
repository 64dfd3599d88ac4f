"""What the first release stored still opens: tables, checkpoints and plans."""

import json
import shutil
from pathlib import Path

import pytest
from airlift_cases import load, tables_of

from pbnb import InputError
from pbnb_airlift.commands.price import compare_edited
from pbnb_airlift.commands.starting import upgrade

RELEASED = Path(__file__).parent / "released"


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(RELEASED, tmp_path / "released"))


def objective(path):
    return json.loads(path.read_text())["objective"]


@pytest.mark.parametrize(
    ("name", "plan", "flags"),
    [
        ("tables", "plan", ["tables", "--crews", "--gap", 1e-6]),
        ("example", "example-plan", ["--days", 2, "--scenarios", 3, "--gap", 0.03]),
    ],
)
def test_a_checkpoint_resumes(name, plan, flags, airlift, stored):
    resuming = ["--checkpoint", f"{name}.h5", "--resume", "--method", "tree", "--ranks", 1]
    airlift("solve", *flags, *resuming, "--out", "again", cwd=stored)
    expected = objective(stored / plan / "result.json")
    assert objective(stored / "again/result.json") == pytest.approx(expected, rel=1e-6)
    assert "0 cells changed" in airlift("price", "again", cwd=stored).stdout


@pytest.mark.parametrize("plan", ["plan", "example-plan"])
def test_a_plan_is_priced(plan, stored):
    expected = 1000 * objective(stored / plan / "result.json")
    cost = f"${expected:,.0f}" if expected < 1e6 else f"${expected / 1e6:.2f}M"
    assert f"Edited plan:    {cost} expected" in compare_edited(stored / plan, None, None, 1)


def test_a_plan_is_not_priced_under_changed_tables(stored):
    path = stored / "tables/channels.csv"
    path.write_text(path.read_text().replace(",14,", ",15,"))
    with pytest.raises(InputError, match="the tables have changed"):
        compare_edited(stored / "plan", None, None, 1)


def test_an_upgrade_keeps_the_tables_and_a_copy(stored):
    tables = stored / "tables"
    before = tables_of(tables).digests()
    upgrade(tables)
    assert tables_of(tables / "format-1").digests() == before
    after = tables_of(tables).digests()
    assert [name for name in after if after[name] != before[name]] == ["settings.toml"]
    settings = load(tables).model.settings
    assert (settings.version, settings.days, settings.shortest_lease) == (2, 3, 3)
    assert settings.change_cost > 0
    assert "already in format 2" in upgrade(tables)[0]


def test_an_upgrade_that_would_not_read_changes_nothing(stored):
    (stored / "tables/locks.csv").write_text("type,base,first day,least\nQ,H,1,1\n")
    with (
        pytest.warns(UserWarning, match="not read"),
        pytest.raises(InputError, match=r"locks\.csv"),
    ):
        upgrade(stored / "tables")
    assert not (stored / "tables/format-1").exists()
    assert (stored / "tables/settings.toml").read_text().startswith("format_version = 1")


def test_a_plan_starts_a_search_in_the_new_format(airlift, stored):
    upgrade(stored / "tables")
    flags = ["--crews", "--ranks", 1, "--start", "plan/result.json", "--json", "new.json"]
    airlift("solve", "tables", *flags, cwd=stored)
    assert json.loads((stored / "new.json").read_text())["status"] == "optimal"
