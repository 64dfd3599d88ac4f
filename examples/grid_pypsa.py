"""What should a small power system build, for several kinds of weather? The data are assumed.

This example needs PyPSA. Run it with `python grid_pypsa.py`.
"""

import numpy as np
import pandas as pd
import pypsa

import pbnb

#: For each kind of plant: its cost for a MW and a year, its cost for a MWh, and its tons of CO2.
PLANTS = {"wind": (115e3, 0.5, 0.0), "solar": (48e3, 0.1, 0.0), "gas": (70e3, 90.0, 0.4)}


def grid(hours: int = 24, scenarios: int = 3, buses: int = 3) -> pypsa.Network:
    """Return buses on a ring, each of which may build plants and a battery."""
    draw, network = np.random.default_rng(0), pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    network.snapshot_weightings[["objective", "generators"]] = 8760 / hours
    network.add("Carrier", list(PLANTS), co2_emissions=[each[2] for each in PLANTS.values()])
    network.add("Carrier", ["AC", "battery", "outage"])
    names = [f"bus{at}" for at in range(buses)]
    network.add("Bus", names, carrier="AC")
    for at, bus in enumerate(names):
        network.add("Load", bus, bus=bus)
        for kind, (capital, fuel, _) in PLANTS.items():
            costs = {"capital_cost": capital * draw.uniform(0.9, 1.1), "marginal_cost": fuel}
            network.add(
                "Generator", f"{bus} {kind}", bus=bus, carrier=kind, p_nom_extendable=True, **costs
            )
        outage = {"carrier": "outage", "p_nom": 5000, "marginal_cost": 4000}
        network.add("Generator", f"{bus} outage", bus=bus, **outage)
        battery = {"max_hours": 4, "efficiency_store": 0.9, "cyclic_state_of_charge": True}
        costs = {"p_nom_extendable": True, "capital_cost": 62e3}
        network.add("StorageUnit", bus, bus=bus, carrier="battery", **battery, **costs)
        costs = {"s_nom_extendable": True, "capital_cost": 18e3 * draw.uniform(0.6, 1.8)}
        network.add("Line", bus, bus0=bus, bus1=names[at - 1], x=0.1, r=0.01, carrier="AC", **costs)

    def fronts() -> np.ndarray:
        noise = draw.normal(size=hours + 23)
        return np.convolve(noise, np.full(24, 24**-0.5), "valid")

    years, day = [f"year{at}" for at in range(scenarios)], 2 * np.pi * np.arange(hours) / 24
    network.set_scenarios(dict.fromkeys(years, 1 / scenarios))
    loads, weather = {}, {}
    for year in years:
        for at, bus in enumerate(names):
            loads[year, bus] = (600 + 150 * at) * (0.75 - 0.15 * np.cos(day) + 0.04 * fronts())
            weather[year, f"{bus} wind"] = 1 / (1 + np.exp(0.8 - 1.3 * fronts()))
            sun = np.clip(0.6 + 0.2 * fronts(), 0.1, 1) * np.maximum(0, -np.cos(day))
            weather[year, f"{bus} solar"] = sun.round(3)
    labels = {"columns": ["scenario", "name"]}
    network.loads_t.p_set = pd.DataFrame(loads, network.snapshots).rename_axis(**labels)
    network.generators_t.p_max_pu = pd.DataFrame(weather, network.snapshots).rename_axis(**labels)
    return network


if __name__ == "__main__":
    network = grid()

    problem = pbnb.Problem.from_linopy(network)
    problem.load(result := pbnb.solve(problem, duals=True))

    if pbnb.is_root():
        print(f"{result.status}: expected cost {network.objective:.2f}")
        print(network.generators.p_nom_opt["year0"].round(1))
        print(network.buses_t.marginal_price.mean().round(2))
