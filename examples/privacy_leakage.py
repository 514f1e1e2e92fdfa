"""How many bits can one answer leak about a count from 0 to 15, whatever the prior is?"""

import numpy as np

import capmodel as cm
from capmodel.channels import geometric, looks, randomized_response

EPSILONS = np.linspace(0, 5, 21)
MECHANISMS = {
    "geometric, asked twice": lambda epsilon: looks(geometric(16, epsilon), geometric(16, epsilon)),
    "geometric": lambda epsilon: geometric(16, epsilon),
    "randomised response": lambda epsilon: randomized_response(16, epsilon),
}

ax = None
for name, mechanism in MECHANISMS.items():
    results = cm.sweep(mechanism, EPSILONS)
    print(f"At epsilon = 1, {name} leaks at most {results[4].upper + 5e-5:.4f} bits.")
    ax = cm.plot.curve(EPSILONS, results, ax, xlabel="epsilon", label=name)
ax.set_ylabel("leakage (bits)")
ax.figure.savefig("privacy_leakage.png")
