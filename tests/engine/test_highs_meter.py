"""A long MIP's pivots are charged while it runs, so that a work limit can stop it."""

import pytest

from oracle.networks import fixed_charge
from pbnb.lp.highs.meter import Meter
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.extensive import extensive_form
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch


@pytest.mark.parametrize("long", [True, False])
def test_a_long_mip_tells_its_pivots_before_its_end(long, monkeypatch, capfd):
    told, at_end = [], Meter.at_end

    def noted(meter, highs):
        told.append(meter._pivots)
        return at_end(meter, highs)

    monkeypatch.setattr(Meter, "at_end", noted)
    model = LinearModel.of(extensive_form(fixed_charge(0, nodes=6).instance()))
    solver = HighsSolver(model, Watch(), Settings(long=long))
    assert solver.run() is Outcome.OPTIMAL and solver.iterations() > 0
    assert told == [solver.iterations() if long else 0]
    assert capfd.readouterr().out == ""
