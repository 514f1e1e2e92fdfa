"""Figure 4 of Lu, Tsaknakis and Hong: ten users on fading channels, with and without a jammer.

The SNR is 1 dB. With no jammer the noise is 1. With one it is ½, and the jammer has the other half
of the N channels' noise to spend. That costs the users much of what the lower noise gave them.
But they end above the baselines, unlike in Lu et al.: the jammer's signal fades too, and they
move to where it is weak.
"""

import matplotlib.pyplot as plt
import numpy as np

from capmodel import power

USERS, BUDGET, DRAWS, CHANNELS = 10, 10**0.1, 50, (2, 4, 8)
rng = np.random.default_rng(0)


def compare(channels, **options):
    # The squared magnitude of a CN(0, 1) coefficient is exponential.
    gains = rng.exponential(size=(USERS, USERS, channels))
    jammer = rng.exponential(size=(USERS, channels))
    options |= {"stationarity": 1e-3}
    return {
        "WMMSE": power.wmmse(gains, BUDGET, **options),
        "interference pricing": power.interference_pricing(gains, BUDGET, **options),
        "(8), with a jammer": power.jamming(
            gains, jammer, BUDGET, channels / 2, noise=0.5, **options
        ),
        "(8), the jammer silent": power.jamming(gains, jammer, BUDGET, 0, noise=0.5, **options),
    }


figure, (top, bottom) = plt.subplots(2, figsize=(6, 7), layout="constrained")
# With a function as progress, the history has every iteration.
for name, result in compare(8, progress=lambda _: None).items():
    top.plot(*np.transpose([(h.iteration, h.lower) for h in result.history]), label=name)
top.set(xlabel="iteration", ylabel="sum rate (bits)", title="One draw, on 8 channels")
top.legend(frameon=False)

runs = [[compare(channels) for _ in range(DRAWS)] for channels in CHANNELS]
for name, marker in zip(runs[0][0], "osd^", strict=True):
    means = [np.mean([run[name].value for run in own]) for own in runs]
    bottom.plot(CHANNELS, means, marker=marker, fillstyle="none", label=name)
    print(f"{name:<23}", *(f"{mean:7.3f}" for mean in means), "bits")
bottom.set(xlabel="channels", ylabel="sum rate (bits)", title=f"The mean of {DRAWS} draws")
bottom.legend(frameon=False)
figure.savefig("lu_figure_4.png")
