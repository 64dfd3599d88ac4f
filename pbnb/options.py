"""Every setting of a solve. The command line's flags and the reference derive from this class."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Union

from pbnb.common.named import Plan
from pbnb.common.techniques import TECHNIQUES
from pbnb.errors import InputError

if TYPE_CHECKING:
    from pbnb.extensions import Extension
    from pbnb.result import Evaluation, Result

FilePath = Union[str, "os.PathLike[str]"]
METHODS = ("tree", "dual", "master", "extensive")
Kind = Literal[
    "count", "number", "switch", "method", "path", "plan", "techniques", "highs", "extensions"
]


class Setting(NamedTuple):
    """What one option accepts, and how it is described."""

    kind: Kind
    help: str
    metavar: str | None = None
    least: float = 0
    most: float = math.inf
    #: Which of the two limits are themselves refused.
    excluded: tuple[float, ...] = ()


def _option(default: Any, *setting: Any, **limits: Any) -> Any:
    return field(default=default, metadata={"setting": Setting(*setting, **limits)})


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to solve. Each field is also a flag of `pbnb solve`, with hyphens for underscores."""

    ranks: int | None = _option(
        None,
        "count",
        "Start N local ranks. By default the command line uses the machine's cores where that "
        "pays, but at most 4 on a shared machine, and Python uses one. "
        "Under mpiexec or srun, the launcher's ranks are used.",
        "N",
        least=1,
    )
    stage1_ranks: int | None = _option(
        None, "count", "Run K stage-1 solvers. By default pbnb chooses.", "K", least=1
    )
    gap: float = _option(1e-4, "number", "Stop at relative gap G.", "G")
    time_limit: float | None = _option(
        None, "number", "Stop after S wall seconds, reading included.", "S"
    )
    work_limit: float | None = _option(
        None,
        "number",
        "Stop after W work units, summed over the ranks. A unit is about a second of one core, "
        "and is the same on every machine.",
        "W",
    )
    method: Literal["tree", "dual", "master", "extensive"] | None = _option(
        None,
        "method",
        "One branch-and-bound tree, that tree with dual decomposition at every vertex, Benders "
        "with an integer master, or the extensive form. By default pbnb chooses.",
    )
    relax: bool = _option(False, "switch", "Drop integrality.")
    sample: int | None = _option(None, "count", "Draw N scenarios.", "N", least=1)
    seed: int = _option(0, "count", "Seed the random draws with K.", "K")
    latin_hypercube: bool = _option(False, "switch", "Draw the sample as a Latin hypercube.")
    cvar_level: float | None = _option(
        None, "number", "Take CVaR over the worst 1-A of outcomes.", "A", most=1, excluded=(1,)
    )
    cvar_weight: float = _option(0.0, "number", "Optimise (1-W)*mean + W*CVaR.", "W", most=1)
    start: Mapping[str, float] | Result | Evaluation | FilePath | None = _option(
        None,
        "plan",
        "Begin from the plan in a result file. In Python, a result brings its cuts too.",
        "RESULT.json",
    )
    value_of_information: bool = _option(
        False, "switch", "Add wait_and_see, mean_value_cost, vss and evpi to the result."
    )
    second_stage: bool = _option(
        False, "switch", "Add each scenario's second-stage solution to the result."
    )
    duals: bool = _option(
        False, "switch", "Add the whole problem's duals and reduced costs, with its integers fixed."
    )
    checkpoint: FilePath | None = _option(None, "path", "Save the search to FILE.", "FILE")
    checkpoint_every: float = _option(120.0, "number", "Save every S seconds.", "S", excluded=(0,))
    resume: bool = _option(False, "switch", "Carry on from the checkpoint, if it exists.")
    trace: FilePath | None = _option(
        None, "path", "Write a timeline of each rank, for Perfetto, to FILE.", "FILE"
    )
    enable: tuple[str, ...] = _option(
        (), "techniques", "Switch a technique on. Repeat, or list with commas.", "TECHNIQUE"
    )
    disable: tuple[str, ...] = _option(
        (), "techniques", "Switch a technique off. Repeat, or list with commas.", "TECHNIQUE"
    )
    highs_options: Mapping[str, bool | int | float | str] | None = _option(
        None, "highs", "Set one of HiGHS's options, wherever it runs. Repeat.", "NAME=VALUE"
    )
    extensions: Sequence[Extension] = _option(
        (), "extensions", "Add a branching rule, separator or heuristic. Repeat.", "FILE.py:CLASS"
    )
    statistics: bool = _option(False, "switch", "Print each technique's calls, work and gains.")

    def __new__(cls, **values: Any) -> Options:
        # The generated __init__ would raise a TypeError that suggests nothing.
        for name in values:
            if name not in SETTINGS:
                raise InputError(f"unknown option {name!r}{_near(name, SETTINGS)}")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name in ("time_limit", "work_limit"):
            if isinstance(limit := getattr(self, name), float) and limit == math.inf:
                object.__setattr__(self, name, None)
        for each in fields(self):
            value = getattr(self, each.name)
            if value is not None or each.default is not None:
                object.__setattr__(self, each.name, _checked(each.name, value))
        if self.cvar_weight > 0 and self.cvar_level is None:
            raise InputError("cvar_weight needs cvar_level, such as 0.95")
        if self.resume and self.checkpoint is None:
            raise InputError("resume needs checkpoint, the file to carry on from")
        if self.ranks and self.stage1_ranks and self.stage1_ranks > self.ranks:
            raise InputError(f"stage1_ranks is {self.stage1_ranks}, but ranks is {self.ranks}")
        if self.extensions and self.method == "extensive":
            raise InputError("extensions needs method tree or master: HiGHS would not call them")
        for name in self.enable:
            if name in self.disable:
                raise InputError(f"technique {name!r} is both enabled and disabled")

    def uses(self, technique: str) -> bool:
        """Say whether a technique is on."""
        default = TECHNIQUES[technique].default
        return technique in self.enable or (default and technique not in self.disable)


SETTINGS: dict[str, Setting] = {each.name: each.metadata["setting"] for each in fields(Options)}


def combine(options: Options | None, overrides: Mapping[str, Any]) -> Options:
    """Return `options`, or the defaults, with `overrides` applied."""
    if options is None:
        return Options(**overrides)
    if not isinstance(options, Options):
        raise InputError(f"options must be a pbnb.Options, not {type(options).__name__}")
    return replace(options, **overrides)


def flag(name: str) -> str:
    """Return an option's spelling on the command line."""
    return "--" + name.replace("_", "-")


def reference() -> str:
    """Return the options and the techniques as two Markdown tables."""
    lines = ["| Flag | In Python | Default | Meaning |", "|---|---|---|---|"]
    for each in fields(Options):
        setting = SETTINGS[each.name]
        argument = "\\|".join(METHODS) if setting.kind == "method" else setting.metavar
        usage = f"{flag(each.name)} {argument}" if argument else flag(each.name)
        meaning = setting.help.replace("*", "\\*")
        lines.append(f"| `{usage}` | `{each.name}` | `{each.default!r}` | {meaning} |")
    lines += ["", "| Technique | Default | Meaning |", "|---|---|---|"]
    for name, technique in TECHNIQUES.items():
        lines.append(f"| `{name}` | {'on' if technique.default else 'off'} | {technique.summary} |")
    return "\n".join(lines) + "\n"


def _near(name: str, known: Iterable[str]) -> str:
    import difflib

    names = list(known)
    close = difflib.get_close_matches(name, names, n=1)
    return f"; did you mean {close[0]!r}?" if close else f"; choose from {', '.join(names)}"


def _checked(name: str, value: Any) -> Any:
    """Return `value` in its one stored form, or refuse it."""
    setting = SETTINGS[name]
    if setting.kind in ("count", "number"):
        return _number(name, value, setting)
    if setting.kind == "techniques":
        return _techniques(name, value)
    if setting.kind == "highs":
        return _highs_options(name, value)
    if setting.kind == "extensions":
        if isinstance(value, tuple | list) and not value:
            return ()
        from pbnb.common.extension_list import checked_extensions

        return checked_extensions(value)
    if setting.kind == "switch":
        if not isinstance(value, numbers.Integral) and type(value).__name__ not in (
            "bool",
            "bool_",
        ):
            raise InputError(f"{name} must be True or False, not {value!r}")
        return bool(value)
    if setting.kind == "method":
        if value not in METHODS:
            raise InputError(f"unknown method {value!r}{_near(str(value), METHODS)}")
        return value
    if isinstance(value, str | os.PathLike):
        if not os.fspath(value):
            raise InputError(f"{name} is an empty file name")
        return os.fspath(value)
    if setting.kind == "plan":
        return checked_plan(value, name)
    raise InputError(f"{name} must be a file name, not {value!r}")


def checked_plan(plan: Any, source: str) -> dict[str, float]:
    """Return a mapping's or a result's plan as finite numbers by column name."""
    values = getattr(plan, "first_stage", plan)
    if not isinstance(values, Mapping):
        kind = type(plan).__name__
        raise InputError(f"{source} must map column names to values, but is of type {kind}")
    for name, value in values.items():
        if not isinstance(name, str):
            raise InputError(f"{source} must map column names to values; {name!r} is no name")
        if not _is_finite(value):
            wanted = "a number without quotes" if isinstance(value, str) else "a finite number"
            raise InputError(f"{source}: column {name!r} is {value!r:.40}, not {wanted}")
    checked = Plan({name: float(value) for name, value in values.items()})
    return checked.knowing(getattr(values, "learned", None))


def _is_finite(value: Any) -> bool:
    try:
        return isinstance(value, numbers.Real) and math.isfinite(value)
    except OverflowError:
        return False


def _number(name: str, value: Any, setting: Setting) -> float:
    whole = setting.kind == "count"
    if (
        _is_finite(value)
        and not isinstance(value, bool)
        and (not whole or value == int(value))
        and setting.least <= value <= setting.most
        and value not in setting.excluded
    ):
        return int(value) if whole else float(value)
    limits = f"{'above' if setting.least in setting.excluded else 'at least'} {setting.least}"
    if setting.most < math.inf:
        limits += (
            f" and {'below' if setting.most in setting.excluded else 'at most'} {setting.most}"
        )
    kind = "a whole number" if whole else "a number"
    raise InputError(f"{name} must be {kind}, {limits}, not {value!r}")


def _highs_options(name: str, value: Any) -> dict[str, bool | int | float | str] | None:
    """Take a mapping, or the command line's NAME=VALUE texts."""
    if not isinstance(value, Mapping):
        texts = value if isinstance(value, list | tuple) else [value]
        for text in texts:
            if not isinstance(text, str) or "=" not in text:
                raise InputError(f"{name} takes NAME=VALUE, such as threads=4, not {text!r}")
        pairs = (text.split("=", 1) for text in texts)
        value = {option.strip(): setting.strip() for option, setting in pairs}
    if not value:
        return None
    from pbnb.lp.choice import checked_highs_options  # It loads HiGHS, which `--help` must not.

    return checked_highs_options(value)


def _techniques(name: str, value: Any) -> tuple[str, ...]:
    if not isinstance(value, Iterable):
        raise InputError(f"{name} must list names of techniques, not {value!r}")
    items = [value] if isinstance(value, str) else value
    names = [part.strip() for item in items for part in str(item).split(",") if part.strip()]
    for each in names:
        if each not in TECHNIQUES:
            raise InputError(f"unknown technique {each!r}{_near(each, TECHNIQUES)}")
    return tuple(dict.fromkeys(names))
