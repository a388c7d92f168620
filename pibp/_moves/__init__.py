"""The MCMC moves, and the sweeps that the three samplers make of them."""
