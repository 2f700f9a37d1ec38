"""Two Bayesian estimates of beta, and the reference that is their average.

`posterior` samples beta as a sum of a few `atoms`, with the kernels in `gibbs`. `pilot` is the posterior mean
under a `gaussian_process`. `reference` joins the two, and `constants` holds every number that they depend on.
"""
