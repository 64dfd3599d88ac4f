"""Each command, and each peer, on a tiny problem of our own."""

import csv
import importlib.util
import json
import sys

import pytest
from click.testing import CliRunner

from bench.__main__ import main
from bench.generators import generate
from bench.peers import PEERS, extensive
from bench.process import ROOT


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """One folder for all, so that the commands share their runs as they do in use."""
    return tmp_path_factory.mktemp("results")


@pytest.fixture
def bench(results):
    def invoke(line, table=None, status=0):
        words = [*line.split(), "--results", str(results)]
        done = CliRunner().invoke(main, words, catch_exceptions=False)
        assert done.exit_code == status, done.output
        if table is None:
            return done.output
        (path,) = results.glob(f"{table}.csv")
        return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))

    return invoke


def test_compare_checks_plots_and_resumes(bench, results):
    (row,) = bench("compare servers-2 --peer extensive", "compare")
    assert (row["Checked against"], row["SCIP Benders"]) == ("each other", "not run")
    assert float(row["Fastest peer ÷ pbnb"]) > 0
    assert "may fall on: servers-2" in (results / "compare.md").read_text(encoding="utf-8")
    assert (results / "compare.png").read_bytes().startswith(b"\x89PNG")
    before = {path: path.read_bytes() for path in results.glob("runs/servers-2/*.json")}
    assert bench("compare servers-2 --peer extensive", "compare") == [row]
    assert all(path.read_bytes() == text for path, text in before.items())


def test_a_wrong_answer_fails_the_command(bench, results, tmp_path):
    generate("servers", 1, 0).write_smps(tmp_path / "p")
    lines = [
        "name core time stoch kind set low high",
        "p p.cor p.tim p.sto mip-recourse quick -99 -99",
    ]
    (tmp_path / "cases.tsv").write_text("\n".join(lines).replace(" ", "\t"))
    output = bench(f"quick --corpus {tmp_path} --ranks 1 --no-timing", status=1)
    assert "| p | wrong |" in output and "passes the known -99" in output


def test_passes_divides_the_time_by_a_cold_pass(bench):
    (row,) = bench("passes servers-2", "passes")
    seconds = float(row["Seconds"].rstrip("†"))
    expected = seconds / float(row["Cold pass (s)"])
    assert float(row["Cold passes"].replace(",", "")) == pytest.approx(expected, rel=0.02)
    assert float(row["Peak MiB a rank"]) > 10


def test_ranks_and_growth(bench):
    (row,) = bench("ranks servers-2", "ranks")
    assert float(row["Speed-up"]) > 0 and 0 <= float(row["In HiGHS on 1"]) <= 1
    (row,) = bench("growth servers-2 --scenarios 2 --factor 2 --ranks 1", "growth")
    assert float(row["Memory ×"]) == pytest.approx(float(row["MiB at 4"]) / float(row["MiB at 2"]))


def test_work_times_the_search_and_finds_that_it_repeats(bench):
    (row,) = bench("work servers-2 --method extensive --repeats 2", "work")
    assert (row["Ended"], row["Repeats exactly"]) == ("gap", "yes")
    assert float(row["CPU seconds"]) > 0


def test_an_ablation_takes_problems_from_two_corpora(bench, tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        generate("servers", 1, 0).write_smps(tmp_path / name / "p")
        lines = f"name core time stoch kind set low high\n{name} p.cor p.tim p.sto mip-recourse s"
        (tmp_path / name / "cases.tsv").write_text(lines.replace(" ", "\t"))
    corpora = f"--corpus {tmp_path / 'a'} --corpus {tmp_path / 'b'}"
    rows = bench(f"ablation s {corpora} --work-limit 50 --technique master", "ablation-1-rank")
    assert [row["Variant"] for row in rows] == ["the defaults", "the integer master"]
    assert all(row["a"] == row["b"] and row["a"][0].isdigit() for row in rows)


def test_simulated_figures_say_so(bench, results):
    rows = bench("scaling servers-2 --simulated --ranks 4 --repeats 1", "scaling/*")
    assert [(row["run"], row["ranks"]) for row in rows] == [("simulated", "1"), ("simulated", "4")]
    assert float(rows[1]["efficiency"]) == pytest.approx(float(rows[1]["speed-up"]) / 4)
    assert [path.stem.endswith("simulated") for path in results.glob("scaling/*.png")] == [True]
    output = bench("ablation servers-2 --simulated --ranks 4 --technique buffering")
    assert "| without buffering |" in output and "Every figure is simulated" in output


@pytest.mark.parametrize(
    "line",
    [
        "compare nothing",
        "scaling --slow-rank 3",
        "scaling --ranks 0",
        "scaling --clock cpu",
        "ablation --ranks 2",
        "ablation --limit 5",
        "survive resume --ranks 2 --stop kill",
        "scaling --slurm --simulated",
    ],
)
def test_bad_input_has_status_2(bench, line):
    assert "Error: " in bench(line, status=2)


@pytest.mark.parametrize(
    ("name", "family"), [("scip", "servers"), ("scip-lp", "servers"), ("lshaped", "facilities")]
)
def test_a_decomposing_peer_agrees_with_the_extensive_form(run, tmp_path, name, family):
    peer = PEERS[name]
    if not importlib.util.find_spec(peer.package):
        pytest.skip(f"{peer.package} is not installed")
    generate(family, 2, 0).write_smps(tmp_path / "p")
    files = [str(tmp_path / f"p.{ending}") for ending in ("cor", "tim", "sto")]
    gap = 0.05
    command = [sys.executable, "-m", "bench.peers", name, gap, 1, tmp_path / "answer", *files]
    done = run(*command, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    answer, known = json.loads((tmp_path / "answer").read_text()), extensive.solve(files, 0)
    assert answer["status"] == "optimal"
    assert answer["bound"] - 1e-5 <= known["objective"] <= answer["objective"] + 1e-5
