"""A likelihood written out: its equations, its terms, its derivatives and the priors."""

from progbayes.output.explanation.page import Explanation, explain

__all__ = ["Explanation", "explain"]
