"""The joint model as a PyMC variable."""
