"""The joint model of lifetimes and removals: its density, its sampler, and both in PyMC."""
