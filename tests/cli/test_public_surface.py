"""What scripts may rely on. A change here is a change of interface."""

import configparser
import inspect
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import click
import pytest

import pbnb
from pbnb.cli.main import commands

PROBLEM = "--maximise --first-stage --linking-rows --expectation --chance"
SAMPLING = "--sample --seed --latin-hypercube"


def shape(function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(inspect.Signature([each for each in bare if each.name != "self"]))


def test_the_public_names():
    assert " ".join(dir(pbnb)) == (
        "Evaluation InputError Options Problem Progress Result Scenario SolverError "
        "estimate evaluate frontier is_root read solve"
    )
    assert all(getattr(pbnb, name).__name__ == name for name in pbnb.__all__)
    assert pbnb.extensions.__all__ == ["BranchingRule", "Heuristic", "Separator", "View"]
    assert pbnb.cli.__all__ == ["Run", "solver_command"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("solve", "(problem, options=None, *, callback=None, progress=False, **overrides)"),
        ("frontier", "(problem, options=None, *, points=10, **overrides)"),
        ("evaluate", "(problem, plan, options=None, *, duals=False, **overrides)"),
        (
            "estimate",
            "(problem, options=None, *, replications=10, evaluation_sample=2000, plan=None, "
            "confidence=0.95, **overrides)",
        ),
        ("is_root", "()"),
        ("read", "(*paths, maximise=False, first_stage=(), linking_rows=())"),
    ],
)
def test_the_signatures(name, expected):
    assert shape(getattr(pbnb, name)) == expected


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (
            pbnb.Problem,
            "from_arrays from_highs from_linopy from_model from_pyomo load mean_value sample "
            "with_chance with_expectation write_extensive write_smps",
        ),
        (pbnb.cli.Run, "echo print_summary solve"),
    ],
)
def test_the_methods(kind, expected):
    assert " ".join(name for name in dir(kind) if not name.startswith("_")) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "Result",
            "status stop_reason objective bound gap first_stage method scenarios ranks "
            "wall_seconds statistics scenario_costs history second_stage wait_and_see "
            "mean_value_cost vss evpi message duals conflict nodes second_stage_columns",
        ),
        (
            "Evaluation",
            "status objective first_stage scenario_costs infeasible_scenarios violations "
            "scenarios ranks wall_seconds second_stage message duals second_stage_columns",
        ),
        ("Progress", "seconds objective bound gap vertices open_vertices cuts busy"),
        (
            "Scenario",
            "probability name cost row_lower row_upper column_lower column_upper technology "
            "recourse",
        ),
    ],
)
def test_the_fields(name, expected):
    assert " ".join(each.name for each in fields(getattr(pbnb, name))) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "solve",
            f"{PROBLEM} --ranks --stage1-ranks --gap --time-limit --work-limit --method --relax "
            f"{SAMPLING} --cvar-level --cvar-weight --start --value-of-information --second-stage "
            "--duals --checkpoint --checkpoint-every --resume --trace --enable --disable "
            "--highs-options --extensions --statistics --json",
        ),
        (
            "evaluate",
            f"{PROBLEM} --plan --ranks --time-limit --relax {SAMPLING} --cvar-level "
            "--cvar-weight --second-stage --duals --json",
        ),
        (
            "estimate",
            f"{PROBLEM} "
            "--replications --evaluation-sample --confidence --plan --ranks --stage1-ranks --gap "
            f"--time-limit --method --relax {SAMPLING} --cvar-level --cvar-weight "
            "--enable --disable --json",
        ),
        (
            "frontier",
            f"{PROBLEM} --points --plot --ranks --gap --time-limit --work-limit --method --relax "
            f"{SAMPLING} --cvar-level --json",
        ),
        ("info", f"{PROBLEM} {SAMPLING}"),
        ("convert", f"{PROBLEM} --to --extensive {SAMPLING}"),
        ("doctor", "--ranks"),
    ],
)
def test_the_flags(name, expected):
    command = commands.get_command(click.Context(commands), name)
    options = [each.opts[0] for each in command.params if isinstance(each, click.Option)]
    assert " ".join(options) == expected


def modules_after(code):
    report = "import sys; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}; {report}"], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


def test_help_loads_nothing_heavy():
    code = "from pbnb.cli.main import commands; commands.main(['--help'], standalone_mode=False)"
    assert not modules_after(code) & {"numpy", "mpi4py", "rich", "jinja2", "airportsdata"}


def test_one_rank_never_loads_mpi(bakery):
    loaded = modules_after(f"import pbnb; pbnb.is_root(); pbnb.solve(pbnb.read({str(bakery)!r}))")
    assert "highspy" in loaded
    assert not loaded & {"mpi4py", "h5py", "rich", "matplotlib", "pyomo", "pandas"}


def test_every_package_is_installed():
    root = Path(__file__).parents[2]
    settings = configparser.ConfigParser()
    settings.read(root / "setup.cfg")
    found = {
        ".".join((name, *path.relative_to(root / folder).parent.parts))
        for name, folder in (("pbnb", "pbnb"), ("pbnb_airlift", "models/airlift"))
        for path in (root / folder).rglob("*.py")
    }
    assert set(settings["options"]["packages"].split()) == found | {"pbnb.slurm"}
