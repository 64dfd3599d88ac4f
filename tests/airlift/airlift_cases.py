"""Tiny folders of tables on the equator, where distances and hours are round numbers.

By default one military aircraft, J, is based at H. D is 2,000 nm away, so a sortie carries 10 tons,
takes 8 hours and costs 8 (thousand dollars). A ton costs 0.5 for each late day, 1.5 for each very
late day, and 5 if it is never delivered. A missed SAAM costs 50.
"""

import csv
import json
import math

import highspy

from pbnb_airlift.model.formulation import formulate
from pbnb_airlift.model.study import Choices, load_study
from pbnb_airlift.network.paths import EARTH_RADIUS_NM
from pbnb_airlift.tables.faults import Faults
from pbnb_airlift.tables.folder import read_tables

SETTINGS = {
    "format_version": 1,
    "days": 1,
    "undelivered_per_ton": 5000,
    "missed_saam_per_day": 50000,
    "late_share": 0.1,
    "very_late_share": 0.3,
}
#: Format 2, with nothing to hold the plan still.
NEW = {"format_version": 2, "change_cost": 0, "shortest_lease": 1}


def east(miles):
    return {"latitude": 0, "longitude": math.degrees(miles / EARTH_RADIUS_NM)}


def base(name, miles, **more):
    return {"base": name, **east(miles), **more}


def jet(name="J", operator="military", **more):
    cost = {"operating cost": 1000} if operator == "military" else {}
    sizes = {"planning payload": 10, "bulk": 10, "loaded range": 3000, "ferry range": 3000}
    return {"type": name, "operator": operator, "speed": 500, **sizes, **cost, **more}


def fleet(aircraft=1, name="J", home="H"):
    return {"type": name, "base": home, "aircraft": aircraft}


def channel(tons, cargo="bulk", **more):
    return {"origin": "H", "destination": "D", "cargo": cargo, "outbound": tons, **more}


def contingency(tons, **more):
    where = {"name": "C", "origin": "H", "destination": "D"}
    return {**where, "probability": 1, "ready day": 1, "due day": 1, "bulk": tons, **more}


def saam(requests, **more):
    where = {"origin": "H", "destination": "D"}
    return {"name": "S", "type": "J", **where, "requests": requests, **more}


def change(item, name, amount, **more):
    return {"scenario": "only", "item": item, "name": name, "amount": amount, **more}


def write_case(folder, settings=None, **tables):
    """Write a folder. Unless it lists others, its one scenario is mean demand."""
    defaults = {
        "aircraft": [jet()],
        "bases": [base("H", 0), base("D", 2000)],
        "fleet": [fleet()],
        "scenarios": [{"scenario": "only"}],
    }
    folder.mkdir(exist_ok=True)
    lines = [f"{key} = {json.dumps(value)}" for key, value in (SETTINGS | (settings or {})).items()]
    (folder / "settings.toml").write_text("\n".join(lines))
    for name, rows in (defaults | tables).items():
        if rows:
            with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list({key: 0 for row in rows for key in row}))
                writer.writeheader()
                writer.writerows(rows)
    return folder


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def load(folder, **choices):
    return load_study(Choices(folder=str(folder), **choices))


def tables_of(folder):
    faults = Faults()
    tables = read_tables(folder, faults)
    faults.refuse()
    return tables


def solve_whole(problem, path):
    """Return the optimum of the extensive form, from HiGHS alone."""
    problem.write_extensive(path)
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(path))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def optimum(folder, without=(), **choices):
    study = load(folder, **choices)
    model = formulate(study.model.network, study.model.penalties, without)
    return solve_whole(model.program.problem(study.scenarios), folder / "whole.mps")


def write_small(folder, military="J", far="D", settings=None, **tables):
    """Write a case with every mission, a hub, a track and disruption, that solves in a moment."""
    weather = {"weather chance": 0.3, "weather delay": 9}
    ends = {"destination": far}
    return write_case(
        folder,
        {"days": 3, "scenarios": 4, "fresh_scenarios": 5, "undelivered_per_ton": 0}
        | (settings or {}),
        aircraft=[
            jet(
                military, outsize=6, **{"ground time": 3, "breakdown chance": 0.2, "fuel taken": 1}
            ),
            jet("K", bulk=0, **{"fuel given": 2, "operating cost": 100}),
            jet("L", "lease", **{"daily rate": 9000, "utilisation": 14}),
            jet("R", "rental", **{"daily rate": 30000}),
        ],
        bases=[
            base("H", 0, **weather),
            base("B", 2000, **{"en route": "yes", "crew station": "yes"}),
            base(far, 3500, civil="no", hub="B", **weather),
        ],
        tracks=[{"track": "T", **east(1000)}],
        fleet=[fleet(3, military), fleet(1, "K"), fleet(2, "L"), fleet("", "R")],
        channels=[channel(14, destination="B", inbound=5, variation=0.5), channel(6, **ends)],
        contingencies=[
            contingency(30, outsize=8, probability=0.5, **ends, **{"ready day": 2, "due day": 2})
        ],
        saams=[saam(0.6, type=military, origin="B", **ends, **{"time on task": 4})],
        scenarios=[],
        **tables,
    )
