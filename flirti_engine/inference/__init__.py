"""How sure a fit is: the bootstrap, the permutation test and the warnings."""
