"""The one definition of utility, its parameters, and the kernels that evaluate it."""
