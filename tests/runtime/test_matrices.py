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


@pytest.mark.parametrize("rows", [0, 1, 7, 200])
@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (7, 16), (33, 17), (320, 130)])
def test_integers_give_four_digits_at_any_scale_of_row_and_column(rows, inputs, outputs):
    random = np.random.default_rng(0)
    kernel = random.normal(size=(inputs, outputs)) * 10 ** random.uniform(-6, 6, outputs)
    values = random.normal(size=(rows, inputs)) * 10 ** random.uniform(-6, 6, (rows, 1))
    sizes = np.outer(np.linalg.norm(values, axis=1), np.linalg.norm(kernel, axis=0))
    errors = Linear(kernel, in_integers=True)(values) - values @ kernel
    np.testing.assert_allclose(errors / sizes, 0, atol=1e-4)


@pytest.mark.parametrize("inputs", [1, 2, 9, 320, 1001])
def test_integers_neither_overflow_nor_divide_by_zero(inputs):
    signs = np.array([1.0, -1.0, 0.0])
    layer = Linear(np.tile(signs, (inputs, 1)), 0.5, in_integers=True)
    expected = inputs * np.outer(signs, signs) + 0.5
    np.testing.assert_allclose(layer(np.tile(signs, (inputs, 1)).T), expected, rtol=3e-3)


@pytest.mark.parametrize("in_integers", [False, True])
def test_a_result_depends_on_no_other_row_and_no_later_call(in_integers):
    random = np.random.default_rng(0)
    layer = Linear(random.normal(size=(51, 200)), in_integers=in_integers)
    values = random.normal(size=(100, 51))
    whole = layer(values)
    layer(-values)
    np.testing.assert_array_equal(whole, np.concatenate([layer(row[None]) for row in values]))


def test_rows_of_another_width_are_refused():
    with pytest.raises(ValueError, match="takes 3 inputs"):
        Linear(np.ones((3, 2)))(np.ones((1, 4)))
