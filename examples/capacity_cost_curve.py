"""The capacity of a binary symmetric channel when a one costs energy and a zero is free.

With crossover probability e and at most a share b ≤ 1/2 of ones, the output is a one with
probability e + b·(1 − 2e), so C(b) = h(e + b·(1 − 2e)) − h(e).
"""

from scipy.stats import entropy

import capmodel as cm

CROSSOVER, BUDGETS = 0.1, [0.05, 0.1, 0.2, 0.3, 0.5]


def h(p):
    return entropy([p, 1 - p], base=2)


channel = cm.channels.bsc(CROSSOVER)
known = cm.cost_curve(channel, [0, 1], BUDGETS)
robust = cm.cost_curve(cm.Box.around(channel, absolute=0.02), [0, 1], BUDGETS)

print("budget  capacity  slope  with each entry off by up to 0.02")
for budget, point, worst in zip(BUDGETS, known, robust, strict=True):
    print(f"{budget:6}  {point.value:8.6f}  {point.prices[0]:5.3f}  {worst.value:8.6f}")
    assert point.lower <= h(CROSSOVER + budget * (1 - 2 * CROSSOVER)) - h(CROSSOVER) <= point.upper
