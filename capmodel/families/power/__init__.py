"""Power control on parallel Gaussian channels: water-filling, a jammer, and fairness."""
