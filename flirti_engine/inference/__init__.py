"""How sure a fit is: draws of beta, the resolution, the permutation test and the warnings."""
