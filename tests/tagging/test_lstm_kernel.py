import numpy as np

from ccgjax.corpus import sample
from ccgjax.run.loaded import ENGLISH
from ccgjax.run.storage import load_model
from ccgjax.tagging.lstm_kernel import tanh


def test_tanh_is_right_to_single_precision():
    points = np.append(np.linspace(-12, 12, 4801), [-np.inf, -1e30, 1e-6, np.inf]).astype("f4")
    np.testing.assert_allclose(list(map(tanh, points)), np.tanh(points.astype("f8")), rtol=5e-7)


def test_scores_do_not_depend_on_the_other_sentences():
    model, sentences = load_model(ENGLISH), sample.labelled()[:20]
    for sentence, together in zip(sentences, model.scores(sentences), strict=True):
        (alone,) = model.scores([sentence])
        np.testing.assert_array_equal(alone.tags, together.tags)
        np.testing.assert_array_equal(alone.heads, together.heads)
