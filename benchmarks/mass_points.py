"""Continuous inputs: the exchange method, beside Sutter's smoothing scheme."""

import functools

from measure import duration, header, median_time, row

from capmodel import continuous

A_PRIORI = 15_000_000


def continuous_inputs():
    channel = continuous.Poisson(10**1.4, 1)
    ours, exact = median_time(functools.partial(continuous.capacity, channel), 5)
    smoothing = functools.partial(continuous.capacity, channel, engine="smoothing", tol=1e-2)
    theirs, rough = median_time(smoothing, 5)
    header("Poisson at 14 dB", "Gap", "Iterations", "Time", "Ratio")
    for title, gap, iterations, seconds in (
        ("`exchange`", exact.gap, exact.iterations, ours),
        ("`smoothing`, stopped once its gap is proven", rough.gap, rough.iterations, theirs),
        # Table 5.3: Sutter fixes the count in advance. This is not run, but scaled.
        ("The same, for Sutter's count", 6.6e-3, A_PRIORI, theirs * A_PRIORI / rough.iterations),
    ):
        row(title, f"{gap:.1e}", f"{iterations:,}", duration(seconds), f"{seconds / ours:,.0f}×")

    header("To 1e-6", "Bits", "Mass points", "Time")
    for channel in (
        continuous.Poisson(0.01),
        continuous.Poisson(500),
        continuous.Gaussian(200**0.5),
        continuous.Gaussian(30),
        continuous.Binomial(100),
        continuous.Gaussian(100),
        continuous.Poisson(4000, 10),
    ):
        seconds, result = median_time(functools.partial(continuous.capacity, channel), 3)
        row(f"`{channel!r}`", f"{result.value:.5f}", len(result.points), duration(seconds))
