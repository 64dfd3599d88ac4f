"""A user's options reach every model that goes to HiGHS, unless they would do harm."""

import json
import sys

import pytest

import pbnb
from pbnb import InputError, Options
from pbnb.cli import flags
from pbnb.lp.highs import library
from pbnb.lp.highs.settings import options_for
from pbnb.lp.solver import Settings


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"thread": 2}, "no option 'thread'; did you mean 'threads'"),
        ({"zzz": 2}, "no option 'zzz'; HiGHS's manual"),
        ({3: 2}, "no option 3"),
        ({"threads": "many"}, "does not take threads='many'.*integer"),
        ({"threads": 1.5}, "does not take threads=1.5"),
        ({"threads": -1}, "does not take threads=-1.*range"),
        ({"threads": True}, "does not take threads=True"),
        ({"threads": 10**400}, "does not take threads"),
        ({"solver": "barrier"}, "does not take solver='barrier'.*ipm"),
        ({"presolve": None}, "does not take presolve=None"),
        ({"mip_detect_symmetry": "perhaps"}, "does not take mip_detect_symmetry"),
        ({"mip_heuristic_effort": "nan"}, "does not take mip_heuristic_effort"),
        ({"time_limit": 5}, "time_limit cannot be set, since .* pbnb's own time limit"),
        ({"mip_rel_gap": 0.1}, "pbnb's own gap"),
        ({"mip_max_nodes": 5}, "ends early"),
        ({"objective_bound": 0}, "falsify the bound"),
        ({"solve_relaxation": True}, "fractional solution"),
        ({"log_file": "highs.log"}, "same file"),
        ({"write_solution_to_file": True}, "same file"),
        ({"output_flag": True}, "every rank would print"),
        ({"infinite_bound": 1e15}, "change the model"),
        ({"dual_feasibility_tolerance": 1e-3}, "not loosened.*at most 1e-07"),
        ({"solver": "pdlp"}, "try solver=ipm"),
        (["threads"], "takes NAME=VALUE"),
        (7, "takes NAME=VALUE"),
    ],
)
def test_a_wrong_or_harmful_option_is_refused_with_the_reason(given, message):
    with pytest.raises(InputError, match=message):
        Options(highs_options=given)
    with pytest.raises(InputError, match=r"^--highs-options"):
        flags.parse({"highs_options": given})


def test_text_and_values_take_one_stored_form():
    stored = {"threads": 2, "presolve": "off", "mip_detect_symmetry": False}
    texts = ("threads=1", "threads = 2", "presolve=off", "mip_detect_symmetry=False")
    for given in (texts, {"threads": 2.0, "presolve": False, "mip_detect_symmetry": 0}):
        assert repr(Options(highs_options=given).highs_options) == repr(stored)
    assert Options(highs_options=()) == Options()


def test_they_override_choices_of_speed_but_not_what_an_answer_needs():
    user = {"mip_allow_restart": True, "presolve": "on", "mip_feasibility_tolerance": 1e-10}
    options = options_for(Settings(small=True, strict=True, second_opinion=True), user)
    assert [options[name] for name in user] == [True, "off", 1e-10]


@pytest.fixture
def solves(monkeypatch):
    """Each solve by HiGHS: its options, and what it then reported."""
    seen, run = [], library.run

    def recorded(highs):
        run(highs)
        seen.append((highs.getOptions(), highs.getInfo().ipm_iteration_count))

    monkeypatch.setattr(library, "run", recorded)
    return seen


@pytest.mark.parametrize("method", ["tree", "master", "extensive"])
@pytest.mark.parametrize("crossover", ["on", "off"])
def test_every_model_gets_them(bakery, solves, method, crossover):
    given = {"threads": 2, "solver": "ipm", "run_crossover": crossover}
    result = pbnb.solve(
        pbnb.read(bakery), method=method, disable="compiled-simplex", highs_options=given
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(19))
    assert {(options.threads, options.run_crossover) for options, _ in solves} == {(2, crossover)}


def test_the_extensive_form_by_the_interior_point_method(bakery, solves):
    given = {"threads": 2, "solver": "ipm", "presolve": "off"}
    result = pbnb.solve(pbnb.read(bakery), method="extensive", relax=True, highs_options=given)
    assert (result.status, result.objective) == ("optimal", pytest.approx(19))
    assert solves[0][1] > 0


def test_on_the_command_line(run, bakery, tmp_path):
    command, output = ("pbnb", "solve", bakery, "--method", "extensive"), tmp_path / "result.json"
    given = "--highs-options", "threads=2", "--highs-options", "solver=ipm"
    assert run(*command, *given, "--json", output).returncode == 0
    assert json.loads(output.read_text())["objective"] == pytest.approx(19)
    refused = run(*command, *given, "--highs-options", "presolv=off")
    assert refused.returncode == 2 and "did you mean 'presolve'" in refused.stderr


def test_without_them_the_options_load_no_solver(run):
    script = (
        "import sys; from pbnb.cli import flags, solving; flags.parse({'highs_options': ()}); "
        "print({'numpy', 'highspy'} & sys.modules.keys())"
    )
    assert run(sys.executable, "-c", script).stdout.strip() == "set()"
