"""`eqcy.jax`, with the real library."""

import doctest

import numpy as np
import pytest

import eqcy
from tests.solving.test_stack_gradients import NAMES, drawn
from tests.support.layers import require_layer


@pytest.fixture(scope="module")
def jax():
    return require_layer("jax")


def layer(data):
    return eqcy.jax.solve_affine(**data)


@pytest.mark.slow_for(order=[2])
@pytest.mark.parametrize(("stacked", "order"), [([], 1), (NAMES, 2), (["q", "A_ub", "ub"], 2)])
def test_check_grads(jax, stacked, order):
    from jax.test_util import check_grads

    data = drawn(np.random.default_rng(len(stacked)), stacked, 2)
    data |= {} if "lb" in stacked else {"lb": -1.0}
    home = jax if hasattr(jax, "enable_x64") else jax.experimental  # that of older versions
    with home.enable_x64():
        np.testing.assert_allclose(layer(data), eqcy.solve_affine(**data).x, atol=1e-9)
        check_grads(jax.jit(layer), (data,), order, eps=1e-6)


@pytest.mark.slow
def test_jit_grad_and_vmap_in_float32(jax):
    data, g = drawn(np.random.default_rng(0), ["q"], 6), np.arange(8.0)
    stack = eqcy.solve_affine(**data)
    expected, axes = stack.vjp(g), dict.fromkeys(NAMES) | {"q": 0}

    def total(data):
        return (layer(data) @ g).sum()

    summed = jax.jit(jax.grad(lambda data: jax.vmap(total, (axes,))(data).sum()))(data)
    nested = jax.vmap(jax.grad(total), (axes,))(data | {"q": data["q"].reshape(2, 3, 8)})
    for name in NAMES:
        assert summed[name].dtype == np.float32
        parts = nested[name].reshape(6, 8) if name == "q" else nested[name].sum(0)
        np.testing.assert_allclose([summed[name], parts], [expected[name]] * 2, atol=1e-3)
    for jacobian in (jax.jacfwd, jax.jacrev):
        found = jax.jit(jacobian(lambda q: layer(data | {"q": q})))(data["q"][0])
        np.testing.assert_allclose(found, stack[0].sensitivity("q"), atol=1e-5)


def test_an_unsolved_member_is_never_silent(jax):
    def total(M, q, count):
        return eqcy.jax.solve_affine(M, q, lb=[0], ub=[None])[:count].sum()

    gradients = jax.jit(jax.value_and_grad(total, (0, 1)), static_argnums=2)
    for count, expected in [(1, [0.5, -0.25, 0, 0, -0.5]), (3, [np.nan, -0.25, *[np.nan] * 3])]:
        with pytest.warns(RuntimeWarning, match="Members 1, 2 are not solved"):
            M = np.reshape([2, 0, np.nan], (3, 1, 1))
            value, (by_M, by_q) = jax.block_until_ready(gradients(M, -np.ones(1), count))
        np.testing.assert_allclose([value, *by_M.ravel(), *by_q], expected)


def test_bad_shapes_and_options_raise_at_once(jax):
    with pytest.raises(ValueError, match="q has length 3"):
        jax.jit(eqcy.jax.solve_affine)(np.eye(2), np.ones(3))
    with pytest.raises(TypeError, match="not history"):
        eqcy.jax.solve_affine(np.eye(2), np.ones(2), history=True)


def test_the_docstring(jax):
    assert doctest.testmod(eqcy.jax) == (0, 5)
