"""How many vans should each depot lease? The data are assumed.

This is one whole PuLP model, which reaches pbnb through one file. Run it with
`python vans_pulp.py`. `pbnb solve vans.mps --first-stage 'lease_*'` solves the same file.
"""

import tempfile
from pathlib import Path

import pulp

import pbnb

DEPOTS = ("north", "south", "east")
#: For each kind of day: its probability, and the orders at each depot.
DAYS = {
    "usual": (0.3, (9, 4, 6)),
    "market": (0.3, (3, 12, 5)),
    "fair": (0.1, (7, 7, 14)),
    "quiet": (0.3, (2, 3, 4)),
}
LEASE, COURIER, ORDERS_PER_VAN = 100, 60, 4

model = pulp.LpProblem("vans")
lease = {depot: model.add_variable(f"lease_{depot}", 0, 7, pulp.LpInteger) for depot in DEPOTS}
model += pulp.lpSum(lease.values()) <= 5, "drivers"
costs = [LEASE * vans for vans in lease.values()]
for day, (chance, orders) in DAYS.items():
    for depot, count in zip(DEPOTS, orders, strict=True):
        courier = model.add_variable(f"courier_{day}_{depot}", 0)
        model += ORDERS_PER_VAN * lease[depot] + courier >= count, f"deliver_{day}_{depot}"
        costs.append(chance * COURIER * courier)
model += pulp.lpSum(costs)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        model.writeMPS(path := Path(folder, "vans.mps"))
        result = pbnb.solve(pbnb.read(path, first_stage="lease_*"), second_stage=True)
    for values in (result.first_stage, *result.second_stage.values()):
        model.assignVarsVals(values)
    if pbnb.is_root():
        print(f"{result.status}: expected cost {result.objective:.2f}")
        for depot, vans in lease.items():
            print(f"  {depot}: {vans.value():g}")
