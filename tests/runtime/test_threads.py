import threading
from itertools import count, islice

import pytest

from ccgjax.runtime import threads
from ccgjax.runtime.threads import Workers, thread_map


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)


def test_results_keep_their_order_when_the_first_finishes_last():
    second_is_done = threading.Event()

    def work(number):
        if number:
            second_is_done.set()
        assert second_is_done.wait(60)
        return number

    assert list(thread_map(work, range(50))) == list(range(50))


def test_an_endless_stream_is_read_only_a_little_ahead():
    numbers = count()
    assert list(islice(thread_map(abs, numbers, ahead=2), 10)) == list(range(10))
    assert next(numbers) <= 10 + 2 * 2


def test_only_a_single_input_runs_in_the_calling_thread():
    def used(inputs):
        return set(thread_map(lambda _: threading.get_ident(), range(inputs)))

    assert used(0) == set() and used(1) == {threading.get_ident()}
    assert threading.get_ident() not in used(2)


def test_maps_may_be_nested():
    sums = thread_map(lambda n: sum(thread_map(abs, range(n))), range(20))
    assert list(sums) == [n * (n - 1) // 2 for n in range(20)]


def test_an_error_reaches_the_caller_and_leaves_no_thread():
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        list(thread_map(lambda n: 1 / (n - 5), count()))
    assert set(threading.enumerate()) <= before


def test_each_thread_has_one_memory_which_later_calls_use_again():
    made = []
    workers = Workers(lambda: made.append([]) or made[-1])
    for _ in range(3):
        found = workers.map(lambda memory, n: memory.append(n) or -n, range(100))
        assert list(found) == [-n for n in range(100)]
    assert len(made) <= 2 and sum(map(len, made)) == 300
