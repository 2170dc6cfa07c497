"""The steps by which conjuncts share a verb or an object, for any lexicon that could use them.

A treebank has too few argument clusters to show each shape with each form of the verb.
"""

from collections.abc import Iterable, Iterator

from ccgjax.grammar.category import (
    BACKWARD,
    CONJ,
    FORWARD,
    Category,
    Conjunct,
    Functor,
    without_features,
    without_nb,
)
from ccgjax.grammar.rules import TYPE_RAISING

Licensed = tuple[Category, tuple[Category, ...], str]  # parent, children, rule

_NP, _PP, _VP, _COMMA = map(Category.parse, ("NP", "PP", r"S\NP", ","))
_ADVERB = Functor(_VP, BACKWARD, _VP)


def cluster_steps(tags: Iterable[Category], phrases: Iterable[Category]) -> Iterator[Licensed]:
    """`lent Bo ink and Cy glue`, for each verb in `tags` with one or two NP or PP objects.

    `phrases` are the categories that the grammar has; its NPs and PPs are raised.
    """
    arguments = [phrase for phrase in phrases if without_nb(phrase) in (_NP, _PP)]
    for verb in tags:
        objects, result = [], verb
        while isinstance(result, Functor) and result.slash == FORWARD:
            objects.append(result.argument)
            result = result.result
        is_verb = result != _VP and without_features(result) == _VP
        if not is_verb or len(objects) not in (1, 2) or not {_NP, _PP}.issuperset(objects):
            continue
        shape = wanted = without_features(verb)
        cluster = None
        while isinstance(wanted, Functor) and wanted.slash == FORWARD:
            raised = Functor(wanted.result, BACKWARD, wanted)
            for argument in arguments:
                if without_nb(argument) == wanted.argument:
                    yield raised, (argument,), TYPE_RAISING
            longer = Functor(wanted.result, BACKWARD, shape)
            if cluster is not None:
                yield longer, (cluster, raised), "bc"
            cluster, wanted = longer, wanted.result
        assert cluster is not None
        yield cluster, (cluster, _ADVERB), "bc"
        yield from _coordination(cluster)
        yield result, (verb, cluster), "ba"


def shared_object_steps(tags: Iterable[Category]) -> Iterator[Licensed]:
    """`peels and slices figs`, `to and from York`."""
    for tag in tags:
        if isinstance(tag, Functor) and (tag.slash, tag.argument) == (FORWARD, _NP):
            yield from _coordination(tag)


def _coordination(category: Category) -> Iterator[Licensed]:
    conjunct = Conjunct(category)
    yield conjunct, (CONJ, category), "mconj"
    yield conjunct, (_COMMA, category), "mconj"
    yield conjunct, (_COMMA, conjunct), "lp"
    yield category, (category, conjunct), "coord"
