"""Derivatives of the log-partition function, of every order, in the memory of a chart.

JAX could reverse the chart's loops only by storing every step. It need not. The first derivative
is the expected counts, which the outside pass gives. A higher one, applied to some directions, is
the forward-mode derivative of the inside and outside passes. And since mixed partial derivatives
commute, that map is its own transpose in each direction: reverse mode calls it again, with the
cotangent in the direction's place. The primitive below tells JAX so.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Float

from ccgjax.chart.items import Chart, Parts
from ccgjax.chart.layout import Plan
from ccgjax.chart.passes import outside, rescore, tops

Fields = tuple[int, ...]  # places in `Parts`
PARTS = len(Parts._fields)
FIRST_RULES = Parts._fields.index("binary")


def expected(plan: Plan, weights: Parts, chart: Chart, wanted: Fields) -> list[Array]:
    """The expected counts of some kinds of part. Every kind of weight needs its batch axis."""
    leaves, tree = jax.tree.flatten((weights, chart))
    return _derivative.bind(*leaves, plan=plan, tree=tree, directions=(), wanted=wanted)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def log_total(plan: Plan, weights: Parts, chart: Chart) -> Float[Array, "batch"]:
    return jax.nn.logsumexp(tops(plan, weights, chart)[2], axis=1)


def _log_total_jvp(plan: Plan, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (weights, chart), slopes = primals, tangents[0]
    wanted = tuple(at for at, slope in enumerate(slopes) if not isinstance(slope, SymbolicZero))
    total = log_total(plan, weights, chart)
    if not wanted:
        return total, jnp.zeros_like(total)
    return total, dot(expected(plan, weights, chart, wanted), [slopes[at] for at in wanted])


log_total.defjvp(_log_total_jvp, symbolic_zeros=True)


def dot(counts: Sequence[Array], weights: Sequence[Array]) -> Float[Array, "batch"]:
    """Each sentence's weight. What is never counted may weigh anything, even NaN."""
    products = (c * jnp.where(c != 0, w, 0) for c, w in zip(counts, weights, strict=True))
    return jnp.stack([part.sum(tuple(range(1, part.ndim))) for part in products]).sum(0)


# Its arguments are the leaves of the weights and the chart, and then the directions. A direction
# has an array for each of its fields, and is zero in the others.
_derivative = Primitive("ccgjax_chart_derivative")
_derivative.multiple_results = True


def _split(arguments: Sequence[Any], tree: Any, directions: Sequence[Fields]) -> list[list[Any]]:
    rest = iter(arguments)
    return [[next(rest) for _ in range(n)] for n in (tree.num_leaves, *map(len, directions))]


@partial(jax.jit, static_argnames=("plan", "tree", "directions", "wanted"))
def _evaluate(
    *arguments: Array, plan: Plan, tree: Any, directions: tuple[Fields, ...], wanted: Fields
) -> list[Array]:
    leaves, *vectors = _split(arguments, tree, directions)
    weights, chart = jax.tree.unflatten(tree, leaves)
    moving = {at for fields in directions for at in fields}

    def counts(weights: Parts) -> list[Array]:
        # The sentences' rules differ only in their slopes, and one row stays in the cache.
        shared = (at >= FIRST_RULES and at not in moving for at in range(PARTS))
        weights = Parts(*(w[:1] if one else w for w, one in zip(weights, shared, strict=True)))
        fresh = rescore(plan, weights, chart) if directions else chart
        found, _ = outside(plan, weights, fresh, count_rules=max(wanted) >= FIRST_RULES)
        return [found[at] for at in wanted]

    def along(inner: Callable, fields: Fields, vector: list[Array], weights: Parts) -> list[Array]:
        def moved(*parts: Array) -> list[Array]:
            names = (Parts._fields[at] for at in fields)
            return inner(weights._replace(**dict(zip(names, parts, strict=True))))

        return jax.jvp(moved, [weights[at] for at in fields], vector)[1]

    function: Callable = counts
    for fields, vector in zip(directions, vectors, strict=True):
        function = partial(along, function, fields, vector)
    return function(weights)


def _jvp(
    primals: Sequence[Array], tangents: Sequence[Any], **params: Any
) -> tuple[list[Array], list[Any]]:
    tree, directions = params["tree"], params["directions"]
    slopes, *vector_slopes = _split(tangents, tree, directions)
    results, terms = _derivative.bind(*primals, **params), []
    if moving := tuple(at for at in range(PARTS) if type(slopes[at]) is not ad.Zero):
        higher = params | {"directions": (*directions, moving)}
        terms.append(_derivative.bind(*primals, *(slopes[at] for at in moving), **higher))
    for number, vector in enumerate(vector_slopes):
        if any(type(slope) is not ad.Zero for slope in vector):
            terms.append(_with_direction(primals, number, directions[number], vector, **params))
    if not terms:
        return results, [jnp.zeros_like(result) for result in results]
    return results, [sum(same[1:], same[0]) for same in zip(*terms, strict=True)]


def _with_direction(
    arguments: Sequence[Any], number: int, fields: Fields, vector: Sequence[Any], **params: Any
) -> list[Array]:
    """The derivative, with one direction replaced by the parts of `vector` that are not zero."""
    groups, directions = (
        _split(arguments, params["tree"], params["directions"]),
        params["directions"],
    )
    moving = {
        at: part for at, part in zip(fields, vector, strict=True) if type(part) is not ad.Zero
    }
    groups[1 + number] = list(moving.values())
    params["directions"] = (*directions[:number], tuple(moving), *directions[number + 1 :])
    return _derivative.bind(*(part for group in groups for part in group), **params)


def _transpose(cotangents: Sequence[Any], *arguments: Any, **params: Any) -> list[Array | None]:
    if all(type(cotangent) is ad.Zero for cotangent in cotangents):
        return [None] * len(arguments)
    _, *vectors = _split(arguments, params["tree"], params["directions"])
    (number,) = (n for n, vector in enumerate(vectors) if any(map(ad.is_undefined_primal, vector)))
    linear = zip(params["directions"][number], vectors[number], strict=True)
    wanted = tuple(at for at, part in linear if ad.is_undefined_primal(part))
    swapped = params | {"wanted": wanted}
    found = iter(_with_direction(arguments, number, params["wanted"], cotangents, **swapped))
    return [next(found) if ad.is_undefined_primal(part) else None for part in arguments]


def _batch(
    arguments: Sequence[Array], axes: Sequence[int | None], **params: Any
) -> tuple[list[Array], list[int]]:
    """One after another: vectorised loops of unequal lengths would copy the chart at every step."""

    def one(mapped: dict[int, Array]) -> list[Array]:
        return _derivative.bind(*(mapped.get(at, x) for at, x in enumerate(arguments)), **params)

    mapped = {at: jnp.moveaxis(arguments[at], n, 0) for at, n in enumerate(axes) if n is not None}
    return lax.map(one, mapped), [0] * len(params["wanted"])


_derivative.def_impl(_evaluate)
_derivative.def_abstract_eval(lambda *shapes, wanted, **_: [shapes[at] for at in wanted])
mlir.register_lowering(_derivative, mlir.lower_fun(_evaluate, multiple_results=True))
ad.primitive_jvps[_derivative] = _jvp
ad.primitive_transposes[_derivative] = _transpose
batching.primitive_batchers[_derivative] = _batch
