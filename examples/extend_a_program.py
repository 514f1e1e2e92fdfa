"""Take (P) as a CVXPY problem, and add a constraint that capmodel does not offer.

The Z channel's best input is (0.6, 0.4), with log 1.25 nats. Asking that the input's entropy be
at least 0.69 nats, close to log 2, moves it towards uniform and costs a little rate.
"""

from math import log

import cvxpy as cp

import capmodel as cm

program = cm.primal(cm.Problem(cm.channels.z(0.5)))
p = program.var_dict["input_distribution"]
extended = cp.Problem(program.objective, [*program.constraints, cp.sum(cp.entr(p)) >= 0.69])

rate = extended.solve(solver="CLARABEL")
print(f"The solver's figure, which is no proof: {rate:.6f} nats at {p.value.round(4)}")
assert 0.22 < rate < log(1.25)
assert 0.5 < p.value[0] < 0.6
