"""A formula as one loop of machine code, for a study that evaluates it millions of times.

``tape`` records the arithmetic that the formula does, ``elementary`` spells out exp and log as more
arithmetic, and ``kernel`` has LLVM compile it for several points at a time.
"""
