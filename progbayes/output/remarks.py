"""Sentences about a result that both the terminal and the report print."""

from progbayes.core.errors import listing
from progbayes.inference.checks.check import Check
from progbayes.inference.results.result import Result
from progbayes.output import conditions


def pooling(result: Result) -> str:
    """A sentence on the conditions that the model takes as one, if there are any."""
    unused = conditions.ignored(result)
    names = listing([*unused[:5], "others"] if len(unused) > 5 else unused)
    return f"The units differ in {names}, which the model does not allow for." if unused else ""


def check_failure(table: Check) -> str:
    """What to say of a model that fails its check; nothing if it passes."""
    if table.passed:
        return ""
    faults = table["verdict"][table["verdict"] != "ok"]
    return (
        f"the model fails its check (p = {table.overall_p:.2g}): {listing(faults)}. Try another "
        "lifetime or rule before you rely on it."
    )
