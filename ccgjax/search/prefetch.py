"""Host work in threads, a bounded way ahead of whoever uses its results."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from ccgjax.search.threads import cores

T = TypeVar("T")
R = TypeVar("R")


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
