"""The verb that runs a simulation study."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from progbayes.core.arguments import Seed, fraction, generator, whole_number
from progbayes.core.errors import ModelError, listing, warn
from progbayes.studies.block import Outcome, Task
from progbayes.studies.checkpoint import opened
from progbayes.studies.forecasts import named_futures
from progbayes.studies.gatherer import Gatherer
from progbayes.studies.progress import progress
from progbayes.studies.results import Study
from progbayes.studies.spec import Spec, block_size, cells_of, estimators_of, repays_compiling
from progbayes.studies.targets import named_quantities, quantity_of
from progbayes.studies.workers import WorkersLost, run_tasks

_MOST_BLOCKS = 2_000_000


def study(
    truth: Any,
    designs: Any,
    *,
    model: Any = None,
    estimators: Any = ("mle",),
    intervals: Any = ("wald",),
    level: float = 0.95,
    quantities: Any = None,
    reps: int = 1000,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    at: Mapping[str, Any] | None = None,
    cores: int | None = None,
    progressbar: bool | None = None,
    seed: Seed = None,
    forecasts: Any = None,
) -> Study:
    """Simulate many tests, analyse each, and report how the estimates and intervals did.

    Args:
        truth: A lifetime or a model with numbers or priors, a fit or a posterior; or a list or a
            dict of them. With priors, each replicate is judged against its own draw.
        designs: A design, or a list or a dict of them. An entry may itself be a dict of designs,
            for a replicate of several tests.
        model: What is fitted. By default it is the truth's family, and its rule if the truth is a
            model that has one. Another family has no true parameters, so judge its ``quantities``.
            A dict or a list gives several models or priors, which all see the same tests; an
            estimator is then labelled as in "vague: bayes".
        estimators: Any of "mle", "corrected", "spacings", "map", "bayes", ``Linex(c)``,
            ``Entropy(q)``, ``Loss(f)``, and "nuts", which is "bayes" without importance sampling.
            Your own ``f(data)`` or ``f(data, design)`` may give a fit, a posterior, a lifetime or
            numbers by name. A dict names them.
        intervals: Any of "wald", "normal", "profile", "exact", "auto", "higher-order",
            "calibrated", "bootstrap" and "percentile" for the fits, and of "equal" (the default)
            and "hdi" for the posteriors.
        level: The intervals' level.
        quantities: Any of "B10", "median", "mean_life", "quantile(p)", "reliability(t)" and
            "hazard(t)"; or a dict of those, or of functions of the lifetime, by name.
        reps: The replicates of each truth under each design.
        client: A Dask client, or its scheduler's address.
        checkpoint: A file that keeps what is finished. The same call goes on from there. Without
            one, Ctrl-C returns what is finished, with a warning.
        at: For a regression, the covariates of the quantities.
        cores: How many processes to use. By default, all cores if the study is long enough.
        progressbar: By default it is shown in a terminal or a notebook.
        seed: The same seed gives the same numbers on one core, on many, and on a cluster.
        forecasts: Failures to forecast, each judged against the time at which it comes: "new", a
            new unit's; "new(k, n)", the k-th of n new units; "survivor(k)", the k-th of those left
            at the end; "withdrawn(k, i)", the k-th of those withdrawn at failure or stop i. A dict
            names them. A posterior gives its predictive median and interval. A fit gives plug-in
            ones, which treat its estimates as the true values.

    Returns:
        A ``Study``.

    Example:
        >>> import progbayes as pb
        >>> table = pb.study(pb.Exponential(5), pb.Design(20, 10), seed=1).summary()
        >>> bool(abs(table["bias"][0]) < 3 * table["bias_mcse"][0])
        True
    """
    cells, chosen = cells_of(truth, designs, model, at), estimators_of(estimators, intervals)
    wanted, reps = named_quantities(quantities), whole_number("reps", reps, least=2)
    cores = None if cores is None else whole_number("cores", cores, least=1)
    key = seed if isinstance(seed, int) and seed >= 0 else int(generator(seed).integers(2**63))
    spec = Spec(
        cells, chosen, wanted, at, fraction("level", level), reps, key, block_size(cells, chosen)
    )
    models = len({cell.model_label for cell in cells})
    spec = replace(spec, forecasts=named_futures(forecasts), models=models)
    spec = replace(spec, is_compiled=repays_compiling(spec))
    _check(spec)
    with ExitStack() as stack:
        file = None
        if checkpoint is not None:
            file = stack.enter_context(opened(checkpoint, spec, has_seed=seed is not None))
        gatherer = Gatherer(file.spec if file else spec)
        for place, outcome in file.finished() if file else ():
            gatherer.add(*place, outcome)
        tasks = gatherer.tasks()
        left = sum(gatherer.spec.size(task.block) for task in tasks)
        advance = stack.enter_context(progress(reps * len(cells), left, progressbar))

        def receive(task: Task, outcome: Outcome) -> None:
            if file:
                file.add(task, outcome)
            gatherer.add(task.cell, task.block, outcome)
            advance(gatherer.spec.size(task.block))

        try:
            run_tasks(gatherer.spec, tasks, receive, client, cores)
        except KeyboardInterrupt:
            if file or not gatherer.done:
                raise
            warn(
                "the study was interrupted, and has only the replicates that were finished. With "
                "checkpoint=, it could go on."
            )
        except WorkersLost as error:
            if file:
                raise WorkersLost(f"{error} The checkpoint has what was finished.") from None
            if not gatherer.done:
                raise
            warn(f"{error} This study has only the replicates that were finished.")
    call = {"truth": truth, "designs": designs, "model": model, "estimators": estimators}
    call |= {"intervals": intervals or [], "level": level, "quantities": quantities, "at": at}
    return gatherer.study(call | {"forecasts": forecasts, "reps": reps, "seed": gatherer.spec.seed})


def _check(spec: Spec) -> None:
    """Refuse now what would fail in every replicate."""
    if spec.blocks * len(spec.cells) > _MOST_BLOCKS:
        raise ModelError(f"{spec.reps:,} replicates of each cell are too many; ask for fewer.")
    for cell in spec.cells:
        if taken := spec.quantities.keys() & cell.model.parameters:
            raise ModelError(
                f"{listing(sorted(taken))} is a parameter; give the quantity another name."
            )
        if taken := spec.forecasts.keys() & {*spec.quantities, *cell.model.parameters}:
            raise ModelError(f"{listing(sorted(taken))} is taken; give the forecast another name.")
        for future in spec.forecasts.values():
            future.require_suited(cell.simulator)
        for wanted in [*spec.quantities.values(), *["median"] * bool(spec.forecasts)]:
            for lifetime in (cell.model.lifetime, cell.simulator.model.lifetime.structure()):
                quantity_of(wanted, lifetime, spec.at)
