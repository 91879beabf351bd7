"""Growth against by-products in a metabolic network, solved exactly.

With cobra installed (`pip install cobra`) this is its E. coli model iJO1366, of 2,583 reactions.
Without it, it is a toy cell that respires or ferments.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc

try:
    import cobra
except ImportError:
    reactions = ["sugar", "oxygen", "respire", "ferment", "acetate", "growth"]
    stoichiometry = np.array(
        [  # An exchange is positive outwards.
            [-1, 0, -1, -1, 0, -1],  # sugar
            [0, -1, -6, 0, 0, 0],  # oxygen
            [0, 0, 30, 3, 0, -10],  # ATP
            [0, 0, 0, 2, -1, 0],  # acetate
        ]
    )
    lower, upper = [-10, -15, 0, 0, 0, 0], [0, 0, 100, 100, 100, 100]
    wanted = ["growth", "acetate", "oxygen"]
else:
    model = cobra.io.load_model("iJO1366")  # it ships with cobra
    reactions = [reaction.id for reaction in model.reactions]
    stoichiometry = cobra.util.create_stoichiometric_matrix(model, array_type="lil").tocsr()
    lower, upper = np.transpose([reaction.bounds for reaction in model.reactions])
    wanted = ["BIOMASS_Ec_iJO1366_core_53p95M", "EX_ac_e", "EX_o2_e"]

problem = fc.Problem(
    np.array([[name == reaction for reaction in reactions] for name in wanted], float),
    [LinearConstraint(stoichiometry, 0, 0), Bounds(lower, upper)],
    sense="max",
    names=["growth rate", "acetate made", "oxygen spared"],
    variable_names=reactions,
)
result = fc.solve(problem, exact=True)
print(result.summary())
