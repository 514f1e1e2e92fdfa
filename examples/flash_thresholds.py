"""Where should a flash cell be read, if its four levels may sink by 10% and its noise grow?"""

from scipy.optimize import minimize

import capmodel as cm

WEAR = {"gain": cm.Between(0.9, 1), "sigma": cm.Between(0.15, 0.25)}


def cell(reads):
    return cm.Problem(cm.channels.awgn([0, 1, 2, 3], thresholds=sorted(reads), **WEAR))


midway = [0.5, 1.5, 2.5]
search = {"method": "Nelder-Mead", "options": {"xatol": 0.005, "fatol": 1e-4}}
best = minimize(lambda reads: -cm.solve(cell(reads)).lower, midway, **search).x.round(2).tolist()
for reads in midway, best:
    result = cm.solve(cell(reads))
    print(f"Read at {reads}, a cell at its worst holds {result.lower:.4f} bits.")
cm.plot.rate(cell(best), result).figure.savefig("flash_thresholds.png")
