"""Spreads compiled work, which releases the GIL, over the cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")
Memory = TypeVar("Memory")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_map(work: Callable[[T], R], inputs: Iterable[T], ahead: int = 8) -> Iterator[R]:
    """A lazy `map`, in order. `inputs` may be a stream: only `ahead` for each core are held.

    A single input runs in the calling thread. Otherwise the call has a pool of its own, so that
    calls may be nested and a forked process inherits no dead threads.
    """
    rest = iter(inputs)
    if len(first := list(islice(rest, 2))) < 2:
        yield from map(work, first)
        return
    rest, threads = chain(iter(first), rest), cores()
    del first  # inputs may be large
    pending: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for given in rest:
            pending.append(pool.submit(work, given))
            if len(pending) >= ahead * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class Workers(Generic[Memory]):
    """`thread_map` with a working memory for each thread, which is kept for the next call."""

    def __init__(self, allocate: Callable[[], Memory]) -> None:
        self._allocate = allocate
        self._idle: list[Memory] = []

    def map(self, work: Callable[[Memory, T], R], inputs: Iterable[T]) -> Iterator[R]:
        return self.map_chunks(lambda memory, chunk: [work(memory, one) for one in chunk], inputs)

    def map_chunks(
        self, work: Callable[[Memory, list[T]], list[R]], inputs: Iterable[T], chunk: int = 16
    ) -> Iterator[R]:
        """`work` takes `chunk` inputs at a time. Its results are joined, in order."""

        def run(part: list[T]) -> list[R]:
            try:
                memory = self._idle.pop()
            except IndexError:
                memory = self._allocate()
            results = work(memory, part)
            self._idle.append(memory)  # not after an error, which may leave it half written
            return results

        pending = iter(inputs)
        return chain.from_iterable(thread_map(run, iter(lambda: list(islice(pending, chunk)), [])))
