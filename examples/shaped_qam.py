"""What does shaped 64-QAM guarantee, with the SNR known to ±1 dB and the phase to ±5°?"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize_scalar

import capmodel as cm

QAM, SNRS = cm.modulation.qam(64), [10, 13, 16, 19, 22]
RECEIVER = {"phase": cm.Between(-0.087, 0.087), "thresholds": np.linspace(-1.75, 1.75, 15)}


def solved(scale, snr, tol=1e-3):  # Wider points are sent less often, to keep the mean power at 1.
    link = cm.channels.awgn(QAM, gain=scale, snr_db=cm.Between(snr - 1, snr + 1), **RECEIVER)
    return cm.capacity(link, costs=cm.Cost(abs(scale * QAM) ** 2, 1), tol=tol)


search = {"bounds": (1, 1.6), "options": {"xatol": 0.02}}
scales = [minimize_scalar(lambda x, s=s: -solved(x, s).lower, **search).x for s in SNRS]
shaped, (left, right) = list(map(solved, scales, SNRS)), plt.subplots(1, 2, figsize=(11, 4))[1]
print(*(f"{s} dB: {r.lower:.3f} bits" for s, r in zip(SNRS, shaped, strict=True)), sep="\n")
cm.plot.curve(SNRS, shaped, left, xlabel="nominal SNR (dB)", label="best scale and shaping")
cm.plot.curve(SNRS, [solved(1, snr) for snr in SNRS], left, label="scale of 1")
cm.plot.constellation(scales[2] * QAM, shaped[2], right).figure.savefig("shaped_qam.png")
