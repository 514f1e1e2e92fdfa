"""Wu, Han, Anantharam and Marcus, §IV-B1: the Gilbert–Elliott channel with no two ones in a row.

Algorithm IV.2, on the rates with ever longer windows, takes the steps of Wu et al.'s Figure 1. The
paper gives no constants; the default ones reproduce it. Without the constraint the capacity is
0.4802996 nats, where Wu et al. have 0.474806.
"""

from capmodel import memory

channel = memory.gilbert_elliott(p_good=0.3, p_bad=0.3, error_good=0.01, error_bad=0.1)


def rate_with_windows(k, theta):
    rate = memory.information_rate(channel, [[1 - theta, theta], [1, 0]], depth=k - 1, units="nats")
    return rate.upper, rate.upper_gradient[0] @ [-1, 1]


print(" k  θ         gradient   rate")
for step in memory.PacedAscent(first=6, max_iterations=10).iterates(
    rate_with_windows, 0.2, lambda x: 0 < x < 1
):
    print(f"{step.k:2}  {step.point:.6f}  {step.gradient:.3e}  {step.value:.6f}")
assert abs(step.point - 0.423653) < 1e-6

print(memory.capacity(channel, forbidden=["11"], units="nats"), end="\n\n")
print(memory.capacity(channel, order=0, units="nats"))
