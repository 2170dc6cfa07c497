"""Spreads compiled work, which releases the GIL, over the cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")
Memory = TypeVar("Memory")

_CHUNK, _BATCH = 16, 1024  # inputs that a thread takes, and that are held at once


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_threads(function: Callable[[T], R], inputs: Iterable[T]) -> list[R]:
    """Results come in the order of their inputs."""
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, inputs))


class Workers(Generic[Memory]):
    """Threads that each have a working memory, which is kept for the next call."""

    def __init__(self, allocate: Callable[[], Memory]) -> None:
        self._allocate = allocate
        self._idle: list[Memory] = []

    def map(self, work: Callable[[Memory, T], R], inputs: Iterable[T]) -> Iterator[R]:
        return self.map_chunks(lambda memory, chunk: [work(memory, one) for one in chunk], inputs)

    def map_chunks(
        self, work: Callable[[Memory, list[T]], list[R]], inputs: Iterable[T]
    ) -> Iterator[R]:
        """`work` takes a few inputs at a time. Its results are joined, in order."""

        def run(chunk: list[T]) -> list[R]:
            try:
                memory = self._idle.pop()
            except IndexError:
                memory = self._allocate()
            results = work(memory, chunk)
            self._idle.append(memory)
            return results

        pending = iter(inputs)
        while batch := list(islice(pending, _BATCH)):
            chunks = [batch[start : start + _CHUNK] for start in range(0, len(batch), _CHUNK)]
            for results in map_in_threads(run, chunks):
                yield from results


def prefetched(function: Callable[[T], R], inputs: Iterable[T]) -> Iterator[R]:
    """A lazy `map`. `inputs` may be a stream: only two for each core are held at once."""
    threads = cores()
    pending: deque[Future[R]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for given in inputs:
            pending.append(pool.submit(function, given))
            if len(pending) >= 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
