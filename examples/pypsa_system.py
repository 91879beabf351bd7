"""Cost against CO2 for an island's power system in PyPSA. Needs `pypsa` and the extra `linopy`."""

import numpy as np
import pandas as pd
import pypsa

import fastcvop as fc

hours = np.arange(72)
network = pypsa.Network(snapshots=pd.date_range("2030-06-01", periods=len(hours), freq="h"))
network.snapshot_weightings[["objective", "generators"]] = 8760 / len(hours)
network.add("Carrier", ["AC", "diesel", "sun", "wind", "battery"], co2_emissions=[0, 0.27, 0, 0, 0])
network.add("Bus", "island", carrier="AC")
network.add("Load", "town", bus="island", p_set=20 - 6 * np.cos(hours * np.pi / 12))

built = {"bus": "island", "p_nom_extendable": True}
sunshine = np.maximum(-np.cos(hours * np.pi / 12), 0).round(3)
breeze = 0.35 + 0.3 * np.sin(hours / 9)
for carrier, capital_cost, details in [
    ("diesel", 50_000, {"marginal_cost": 70, "efficiency": 0.38}),
    ("sun", 90_000, {"p_max_pu": sunshine}),
    ("wind", 260_000, {"p_max_pu": breeze}),
]:
    network.add(
        "Generator", carrier, carrier=carrier, capital_cost=capital_cost, **built, **details
    )
battery = {"max_hours": 6, "efficiency_store": 0.9, "cyclic_state_of_charge": True}
network.add("StorageUnit", "battery", carrier="battery", capital_cost=220_000, **built, **battery)
# A cap that never binds makes PyPSA write the expression for the emissions.
network.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=1e9)

model = network.optimize.create_model(include_objective_constant=False)
goals = {"cost": model.objective, "CO2": model.constraints["GlobalConstraint-co2"].lhs}
problem = fc.from_linopy(model, goals)

if __name__ == "__main__":
    result = fc.solve(problem)
    point = result.knee(refine=True)
    point.assign()
    network.optimize.assign_solution()
    network.optimize.assign_duals()
    network.optimize.post_processing()
    print(result.summary())
    print(f"At the knee, a tonne less costs {point.weights[1] / point.weights[0]:.0f}")
    print(network.generators.p_nom_opt.round(1))
