"""Timing side by side, and the line that each benchmark prints."""

import time


def best_times(contenders, rounds=7, seconds=0.15, clock=time.perf_counter):
    """The least time for a call of each. They take turns, so a busy spell slows them all."""
    best, repeats = dict.fromkeys(contenders, float("inf")), {}
    for name, call in contenders.items():
        call()
        repeats[name] = max(int(seconds / elapsed(call)), 1) if seconds else 1
    for _ in range(rounds):
        for name, call in contenders.items():
            best[name] = min(best[name], elapsed(call, repeats[name], clock))
    return best


def elapsed(call, repeats=1, clock=time.perf_counter):
    start = clock()
    for _ in range(repeats):
        call()
    return (clock() - start) / repeats


def report(title, ours, theirs, rival, target):
    """``target`` is how many times faster than the rival progbayes should be."""
    ratio = theirs / ours
    print(
        f"{title}: {ours * 1e3:.4g} ms, against {theirs * 1e3:.4g} ms for {rival}. "
        f"Ratio {ratio:.3g}, target {target:g}: {'met' if ratio >= target else 'MISSED'}",
        flush=True,
    )
