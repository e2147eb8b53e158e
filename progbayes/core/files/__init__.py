"""Writing files safely, and the folders of compiled code."""
