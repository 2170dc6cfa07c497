import jax
import jax.numpy as jnp
import numpy as np

from ccgjax.forest import inside, outside
from ccgjax.forest.build.bitset import live_grammar
from ccgjax.forest.packing import build_forest
from tests.toy_grammar import ANY, MODIFIER, NOUN, PRODUCTIONS, STOP, VERB, random_weights


def test_the_outside_pass_is_the_automatic_gradient():
    no_parse = [MODIFIER, VERB, MODIFIER, STOP, MODIFIER]
    sentences = [[NOUN, VERB], [ANY] * 5, no_parse]
    forest = build_forest(live_grammar(PRODUCTIONS), list(map(np.array, sentences)), 4)
    weights = np.array(random_weights(0))
    weights[PRODUCTIONS.first_binary] = -np.inf

    def gradient(log_partition):
        total = jax.grad(lambda w: log_partition(forest, w)[:2] @ jnp.array([3.0, -0.5]))
        return jax.jit(total)(weights)

    expected = gradient(inside.log_partition)
    assert np.count_nonzero(expected) > 5
    np.testing.assert_allclose(gradient(outside.log_partition), expected, atol=1e-4)
