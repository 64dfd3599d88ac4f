"""Options are checked once, by name, whichever way they come in."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from pbnb import InputError, Options
from pbnb.cli import flags
from pbnb.common.techniques import TECHNIQUES
from pbnb.options import SETTINGS, combine, flag, reference


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"timelimit": 3}, "unknown option 'timelimit'; did you mean 'time_limit'"),
        ({"zzz": 3}, "unknown option 'zzz'; choose from ranks"),
        ({"ranks": 0}, "ranks must be a whole number, at least 1, not 0"),
        ({"ranks": 2.5}, "ranks must be a whole number"),
        ({"ranks": True}, "ranks must be a whole number"),
        ({"gap": -1e-9}, "gap must be a number, at least 0"),
        ({"gap": math.nan}, "gap must be a number"),
        ({"gap": "0.01"}, "gap must be a number"),
        ({"gap": None}, "gap must be a number"),
        ({"seed": -1}, "seed must be a whole number, at least 0"),
        ({"relax": "no"}, "relax must be True or False"),
        ({"method": "tre"}, "unknown method 'tre'; did you mean 'tree'"),
        ({"cvar_level": 1}, "cvar_level must be a number, at least 0 and below 1"),
        ({"cvar_weight": 0.5}, "cvar_weight needs cvar_level"),
        ({"checkpoint_every": 0}, "checkpoint_every must be a number, above 0"),
        ({"checkpoint": ""}, "checkpoint is an empty file name"),
        ({"trace": 3}, "trace must be a file name"),
        ({"resume": True}, "resume needs checkpoint"),
        ({"ranks": 2, "stage1_ranks": 3}, "stage1_ranks is 3, but ranks is 2"),
        ({"disable": "bufering"}, "unknown technique 'bufering'; did you mean 'buffering'"),
        ({"enable": "dives", "disable": ["dives"]}, "both enabled and disabled"),
        ({"start": [1, 2]}, "start must map column names to values"),
        ({"start": {"x": math.inf}}, "column 'x' is inf"),
    ],
)
def test_a_wrong_option_is_refused_by_name(values, message):
    with pytest.raises(InputError, match=message):
        Options(**values)
    with pytest.raises(InputError, match=message):
        combine(Options(), values)


def test_values_take_one_stored_form():
    given = Options(
        ranks=np.int64(2),
        sample=1e3,
        relax=np.True_,
        time_limit=math.inf,
        checkpoint=Path("a.h5"),
        disable=["dives, lending", "dives"],
    )
    plain = Options(ranks=2, sample=1000, relax=True, checkpoint="a.h5", disable="dives,lending")
    assert repr(given) == repr(plain)
    assert pickle.loads(pickle.dumps(given)) == plain


@pytest.mark.parametrize("name", TECHNIQUES)
def test_every_technique_can_be_switched(name):
    assert Options().uses(name) == TECHNIQUES[name].default
    assert Options(enable=name).uses(name)
    assert not Options(disable=name).uses(name)


def test_the_command_line_refuses_in_its_own_spelling():
    with pytest.raises(InputError, match=r"^--resume needs --checkpoint, the file"):
        flags.parse({"resume": True})


def test_the_reference_has_every_option_and_technique():
    text = reference()
    assert all(f"| `{flag(name)}" in text for name in SETTINGS)
    assert all(f"| `{name}` |" in text for name in TECHNIQUES)
