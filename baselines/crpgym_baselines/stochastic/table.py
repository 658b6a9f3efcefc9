"""Bounds on the excess of each position met, under a 128-bit key.

Linear hashing (Litwin 1980) adds one bucket with each entry, so the table never pauses to grow. Once it is full, a
new position replaces the entry of its bucket that cost least to compute.
"""

import numpy as np

from crpgym.kernels.jit import inline, inner
from crpgym_baselines.stochastic.position import position_key
from crpgym_baselines.stochastic.workspace import Search, Work


@inline
def _bucket(work: Work, key: np.uint64) -> int:
    bucket = np.int64(key >> np.uint64(1)) & (2 * work.round + 1)
    return bucket if bucket <= work.buckets else bucket & work.round  # type: ignore[no-any-return]


@inline
def find(search: Search) -> int:
    """The entry of the current position, or 0."""
    key, check = position_key(search.work[0])
    index = np.int64(search.heads[_bucket(search.work[0], key)])
    while index and (search.entries[index].key != key or search.entries[index].check != check):
        index = np.int64(search.entries[index].next)
    return index  # type: ignore[return-value]


@inline
def _link(search: Search, index: int) -> None:
    bucket = _bucket(search.work[0], search.entries[index].key)
    search.entries[index].next = search.heads[bucket]
    search.heads[bucket] = index


@inline
def _add_bucket(search: Search) -> None:
    work = search.work[0]
    if work.buckets == 2 * work.round + 1:
        work.round = work.buckets
    work.buckets += 1
    split = work.buckets & work.round
    index = np.int64(search.heads[split])
    search.heads[split] = search.heads[work.buckets] = 0
    while index:
        following = np.int64(search.entries[index].next)
        _link(search, index)  # type: ignore[arg-type]
        index = following


@inner
def store(search: Search, index: int, lower: float, upper: float, worth: int) -> None:
    """Record the current position's bounds, which took `worth` nodes, in its entry `index` or, for 0, in a new one."""
    work, entries = search.work[0], search.entries
    if index == 0:
        key, check = position_key(work)
        if work.entries + 1 < len(entries):
            _add_bucket(search)
            work.entries += 1
            index = work.entries
            entries[index].key = key
            _link(search, index)
        else:
            other = index = np.int64(search.heads[_bucket(work, key)])  # type: ignore[assignment]
            while other:
                # Survivors age, so that positions of earlier queries do not stay for ever.
                entries[other].worth -= entries[other].worth >> 3
                if entries[other].worth <= entries[index].worth:
                    index = other  # type: ignore[assignment]
                other = np.int64(entries[other].next)
        entries[index].key, entries[index].check, entries[index].worth = key, check, 0
    entries[index].lower, entries[index].upper = lower, upper
    entries[index].worth = min(entries[index].worth + worth, 2**30)


def clear(search: Search) -> None:
    """Forget every position, in constant time."""
    search.heads[0] = 0
    for field in ("entries", "buckets", "round"):
        search.work[field] = 0
