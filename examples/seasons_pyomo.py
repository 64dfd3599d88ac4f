"""How many lorries of road salt should a town order for each half of winter? The data are assumed.

It has three stages: the autumn's order, the order once early winter is known, and late winter. The
scenario tree is as mpi-sppy expects it. Run it with `python seasons_pyomo.py`.
"""

import pyomo.environ as pyo
from mpisppy.scenario_tree import ScenarioNode

import pbnb

#: How each kind of weather changes the need for salt from the half before, and its probability.
WEATHER = {"mild": (-6, 0.4), "hard": (14, 0.6)}
USUAL_NEED, LORRY_LOAD = 20, 10
LORRY_PRICE, RUSH_PRICE, STORAGE_PRICE = (40, 50), 9, 1


def scenario_creator(name: str) -> pyo.ConcreteModel:
    early, late = name.split("-")
    needs = [USUAL_NEED + WEATHER[early][0], USUAL_NEED + WEATHER[early][0] + WEATHER[late][0]]

    model = pyo.ConcreteModel(name)
    model.lorries = pyo.Var(range(2), within=pyo.NonNegativeIntegers, bounds=(0, 6))
    model.rushed = pyo.Var(range(2), within=pyo.NonNegativeReals)
    model.left = pyo.Var(range(2), within=pyo.NonNegativeReals)

    @model.Constraint(range(2))
    def balance(model: pyo.ConcreteModel, half: int) -> object:
        held = LORRY_LOAD * model.lorries[half] + (model.left[half - 1] if half else 0)
        return held + model.rushed[half] - model.left[half] == needs[half]

    orders = [LORRY_PRICE[half] * model.lorries[half] for half in range(2)]
    upkeep = [
        RUSH_PRICE * model.rushed[half] + STORAGE_PRICE * model.left[half] for half in range(2)
    ]
    model.cost = pyo.Objective(expr=sum(orders) + sum(upkeep))

    midwinter = [model.lorries[1], model.rushed[0], model.left[0]]
    node, chance = f"ROOT_{list(WEATHER).index(early)}", WEATHER[early][1]
    model._mpisppy_probability = chance * WEATHER[late][1]
    model._mpisppy_node_list = [
        ScenarioNode("ROOT", 1.0, 1, orders[0], [model.lorries[0]], model),
        ScenarioNode(node, chance, 2, orders[1] + upkeep[0], midwinter, model, parent_name="ROOT"),
    ]
    return model


names = [f"{early}-{late}" for early in WEATHER for late in WEATHER]
problem = pbnb.Problem.from_pyomo(scenario_creator, names)

if __name__ == "__main__":
    result = pbnb.solve(problem)
    if pbnb.is_root():
        print(f"{result.status}: expected cost {result.objective:.2f}")
        for name, node in result.nodes.items():
            print(f"  stage {node['stage']}, {name}: {node['values']}")
