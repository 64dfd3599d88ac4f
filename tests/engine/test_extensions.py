"""Users' branching rules, separators and heuristics: that they act, and that bad ones are named."""

import json
import sys

import numpy as np
import pytest
from engine_cases import BUSHY, alone, known

import pbnb
from oracle.audit import check_solved
from oracle.problems import market_split
from oracle.reference import Reference
from oracle.schedules import search
from pbnb.extensions import BranchingRule, Heuristic, Separator
from pbnb.formats.write import write_smps

pytestmark = pytest.mark.filterwarnings("error")


def row(result, name):
    return result.statistics["techniques"][name]


def test_the_first_rule_that_chooses_decides_where_the_tree_branches():
    chosen, boxes = [], []

    class Silent(BranchingRule):
        def choose(self, view):
            boxes.append((view.depth, view.lower != 0, view.upper != 1))

    class Last(BranchingRule):
        def choose(self, view):
            chosen.append(view.fractional[-1])
            return chosen[-1]

        def prefers_up(self, view, column):
            return True

    result = alone(known("split", 0), extensions=[Silent, Last()], gap=0.0, **BUSHY)
    check_solved(result, known("split", 0), 0.0)
    assert row(result, "Silent")["calls"] == row(result, "Last")["calls"] == len(chosen) > 3
    assert "branching" not in result.statistics["techniques"]
    depth, raised, _ = boxes[1]
    assert depth == 1 and raised[chosen[0]]


def rounding_problem():
    """Maximise x + y under 2x + 2y <= 7. Only the cut x + y <= 3 closes the root."""
    first = {"cost": [1, 1], "matrix": [[2, 2]], "row_upper": [7], "integer": True}
    second = {"cost": [-1], "technology": [[1, 0]], "recourse": [[1]], "row_lower": [0]}
    return pbnb.Problem.from_arrays(first, second, [pbnb.Scenario()], maximise=True)


def test_a_separator_closes_a_root_that_would_need_branching():
    class Halve(Separator):
        def separate(self, view):
            yield view.matrix.toarray()[0] / 2, view.row_upper[0] // 2
            yield [1, 0], 100  # A cut that is not violated is passed over.

    plain = pbnb.solve(rounding_problem(), **BUSHY)
    cut = pbnb.solve(rounding_problem(), extensions=[Halve()], **BUSHY)
    assert plain.objective == cut.objective == 3
    assert plain.statistics["vertices"] > 1 >= cut.statistics["vertices"]
    assert (row(cut, "Halve")["cuts"], row(cut, "Halve")["binding_cuts"]) == (1, 1)
    assert row(cut, "Halve")["bound"] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(("family", "seed"), [("split", 0), ("binary-links", 1)])
def test_a_heuristics_plans_are_evaluated_and_what_is_no_plan_is_passed_over(family, seed):
    reference = known(family, seed)

    class Oracle(Heuristic):
        def propose(self, view):
            assert list(view.names) == reference.problem.names[: len(view.values)]
            yield from (reference.plan + 0.5, None, reference.plan + 100, np.rint(reference.plan))

    result = alone(reference, extensions=[Oracle()], disable=["plan-rounding"], gap=0.0)
    check_solved(result, reference, 0.0)
    assert row(result, "Oracle")["plans"] == 1


def test_every_stage_one_solver_calls_them():
    class Counted(BranchingRule):
        def choose(self, view):
            return None

    layout = {"ranks": 4, "stage1_ranks": 3, "gap": 0.0, **BUSHY}
    trial = search(Reference(market_split(0, 10)), 2, extensions=[Counted()], **layout)
    solvers = [host for host in trial.auditor._run.hosts if host.stage1]
    assert [host.watch.statistics["Counted"].calls > 0 for host in solvers] == [True] * 3


def test_an_extension_cannot_change_the_problem():
    class Vandal(Heuristic):
        def propose(self, view):
            view.row_upper[:], view.matrix.data[:], view.cost[:], view.integer[:] = 99, 0, 0, False
            for array in (view.values, view.lower, view.upper):
                with pytest.raises(ValueError, match="read-only"):
                    array[0] = 5
            return []

    result = pbnb.solve(rounding_problem(), extensions=[Vandal()])
    assert result.objective == 3 and row(result, "Vandal")["calls"]


@pytest.mark.parametrize(
    ("base", "method", "answer", "complaint"),
    [
        (BranchingRule, "choose", 7, "chose 7 to branch on"),
        (BranchingRule, "choose", 0.0, "chose 0.0 to branch on"),
        (Separator, "separate", [[1, 1, 1]], "needs to be a pair"),
        (Separator, "separate", [([1, 1], np.nan)], "a finite upper bound"),
        (Separator, "separate", [([1], 3)], "each of the 2 first-stage columns"),
        (Heuristic, "propose", ["many"], "gave 'many' as a plan"),
        (Heuristic, "propose", [[1, np.inf]], "needs a finite number"),
    ],
)
def test_a_bad_answer_names_its_extension(base, method, answer, complaint):
    mine = type("Mine", (base,), {method: lambda self, view: answer})
    with pytest.raises(pbnb.SolverError, match=f"the extension Mine .*{complaint}"):
        pbnb.solve(rounding_problem(), extensions=[mine], **BUSHY)


class Idle(Heuristic):
    def propose(self, view):
        return []


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"extensions": [print]}, "must be exactly one of"),
        ({"extensions": [Heuristic]}, "abstract"),
        ({"extensions": [Idle, Idle]}, "'Idle' is taken"),
        ({"extensions": [type("descent", (Idle,), {})]}, "'descent' is taken"),
        ({"extensions": [type("a/b", (Idle,), {})]}, "a name is words"),
        ({"extensions": [type("Free", (Idle,), {"work": 0})]}, "above 0"),
        ({"extensions": ["rules.py"]}, "FILE.py:CLASS"),
        ({"extensions": ["absent.py:Rule"]}, "absent.py cannot be loaded: No such file"),
        ({"extensions": ["json:Rule"]}, "json defines no Rule"),
        ({"extensions": [Idle], "method": "extensive"}, "needs method tree"),
    ],
)
def test_what_is_no_extension_is_refused(options, complaint):
    with pytest.raises(pbnb.InputError, match=complaint):
        pbnb.Options(**options)


def test_a_checkpoint_resumes_with_other_extensions(tmp_path):
    reference, settings = known("split", 0), {"checkpoint": tmp_path / "search.h5", "gap": 0.0}
    alone(reference, extensions=[Idle], work_limit=0.03, **settings)
    other = type("Idle", (Separator,), {"separate": lambda self, view: []})
    for extensions in ([other], []):
        check_solved(alone(reference, extensions=extensions, resume=True, **settings), reference, 0)


RULE = """
import os
from pathlib import Path
import pbnb
from pbnb.extensions import BranchingRule

class First(BranchingRule):
    def choose(self, view):
        Path(f"called-by-{os.getpid()}").touch()
        return view.fractional[0]

if __name__ == "__main__":
    pbnb.solve(pbnb.read("split"), ranks=2, stage1_ranks=2, extensions=[First()], statistics=True)
"""


@pytest.mark.parametrize("way", ["flag", "script", "mpiexec"])
def test_a_rule_from_a_file_runs_on_both_real_ranks(run, tmp_path, way):
    write_smps(market_split(0, 12).instance(), tmp_path / "split")
    (tmp_path / "rule.py").write_text(RULE)
    flags = "--ranks 2 --stage1-ranks 2 --extensions rule.py:First --statistics --json out.json"
    command = ["pbnb", "solve", "split", *flags.split()]
    command = command if way == "flag" else [sys.executable, "rule.py"]
    done = run(*command, ranks=2 if way == "mpiexec" else None, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("called-by-*"))) == 2
    assert done.stdout.count("\nFirst ") == 1
    if way == "flag":
        assert json.loads((tmp_path / "out.json").read_text())["status"] == "optimal"
