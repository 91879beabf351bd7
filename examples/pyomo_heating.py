"""Cost against CO2 for a district heating plant in Pyomo. Needs the extra `pyomo`."""

import pyomo.environ as pe

import fastcvop as fc

demand = {"winter": 90, "spring": 45, "summer": 15, "autumn": 55}  # MW, for 2,190 hours each
# Yearly cost of a MW, cost of a MWh, and tonnes of CO2 in a MWh.
units = {"boiler": (9e3, 32, 0.22), "heat pump": (95e3, 28, 0.06), "wood": (70e3, 48, 0.02)}

model = m = pe.ConcreteModel()
m.size = pe.Var(list(units), within=pe.NonNegativeReals)
m.heat = pe.Var(list(units), list(demand), within=pe.NonNegativeReals)
m.fits = pe.Constraint(list(units), list(demand), rule=lambda m, u, s: m.heat[u, s] <= m.size[u])
m.supply = pe.Constraint(list(demand), rule=lambda m, s: sum(m.heat[:, s]) == demand[s])
m.energy = pe.Expression(list(units), rule=lambda m, u: 2190 * sum(m.heat[u, :]))
m.cost = pe.Objective(expr=sum(a * m.size[u] + b * m.energy[u] for u, (a, b, _) in units.items()))
m.co2 = pe.Objective(expr=sum(rate * m.energy[u] for u, (_, _, rate) in units.items()))
m.co2.deactivate()  # as for any solver, though from_pyomo takes it either way
problem = fc.from_pyomo(model)

if __name__ == "__main__":
    result = fc.solve(problem, exact=True)
    print(result.value(m.size).assign(cost=result.y[:, 0], co2=result.y[:, 1]).round())
    result.best_under("cost", {"co2": 40_000}).assign()
    m.size.display()
