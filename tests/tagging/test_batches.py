import numpy as np
import pytest

from ccgjax.tagging.batches import gather, ordered_batches, padding_share, shuffled_batches
from ccgjax.tagging.features import NONE, Encoded


def encoded(lengths):
    place = np.arange(sum(lengths))
    return Encoded(place[:, None], np.repeat(np.arange(len(lengths)), lengths), place)


@pytest.mark.parametrize("seed", range(5))
def test_each_segment_lies_once_and_unbroken_in_one_row(seed):
    random = np.random.default_rng(seed)
    lengths = [*random.integers(1, 70, 200), 32, 64, 256, 257, 700]
    data = encoded(lengths)
    for layouts in ordered_batches(data, 512), shuffled_batches(data, np.arange(205), 512, random):
        rows = [row for layout in layouts for row in zip(*gather(data, layout), strict=True)]
        found = [
            (s, word[segment == s]) for _, segment, word in rows for s in set(segment) - {NONE}
        ]
        assert sorted(s for s, _ in found) == list(range(205))
        assert all(words.tolist() == data.word[data.segment == s].tolist() for s, words in found)
        assert all((np.diff(segment) != 0).sum() == len(set(segment)) - 1 for _, segment, _ in rows)


def test_a_corpus_takes_three_shapes_and_little_padding():
    random = np.random.default_rng(0)
    data = encoded(random.geometric(1 / 18, 5000))
    layouts = shuffled_batches(data, np.arange(5000), 512, random)
    assert {layout.shape for layout in layouts} == {(16, 32), (8, 64), (2, 256)}
    assert padding_share(layouts) < 0.02
