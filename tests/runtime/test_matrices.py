import numpy as np
import pytest

from ccgjax.runtime.matrices import Linear


@pytest.mark.parametrize("rows", [0, 1, 5, 6, 7, 97, 200])
@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (7, 16), (33, 17), (160, 130)])
def test_a_layer_agrees_with_numpy(rows, inputs, outputs):
    random = np.random.default_rng(0)
    kernel, bias = random.normal(size=(inputs, outputs)), random.normal(size=outputs)
    values = random.normal(size=(rows, 2 * inputs))[:, ::2]
    np.testing.assert_allclose(Linear(kernel, bias)(values), values @ kernel + bias, atol=1e-4)
    np.testing.assert_allclose(values @ Linear(kernel), values @ kernel, atol=1e-4)


def test_a_result_depends_on_no_other_row_and_no_later_call():
    random = np.random.default_rng(0)
    layer, values = Linear(random.normal(size=(50, 200))), random.normal(size=(100, 50))
    whole = layer(values)
    layer(-values)
    np.testing.assert_array_equal(whole, np.concatenate([layer(row[None]) for row in values]))


def test_rows_of_another_width_are_refused():
    with pytest.raises(ValueError, match="takes 3 inputs"):
        Linear(np.ones((3, 2)))(np.ones((1, 4)))
