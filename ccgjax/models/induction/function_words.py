"""The `ud` convention, in which content words head their function words."""

from collections.abc import Collection, Sequence

from ccgjax.models.induction.categories import N, S
from ccgjax.models.induction.tags import Tag


def promote_content_words(
    heads: Sequence[int], arguments: Collection[int], tags: Sequence[Tag]
) -> list[int]:
    """A function word hands its head and its dependents over to the content word that it marks.

    `arguments` are the words that fill a slot of their head, as against modifying it.
    """
    heads, arguments = list(heads), set(arguments)
    depth = depths(heads)
    for word in sorted(range(len(heads)), key=lambda word: -depth[word]):
        if not tags[word].is_function_word:
            continue
        dependents = [other for other, head in enumerate(heads) if head == word]
        content = [
            d for d in dependents if not (tags[d].is_function_word or tags[d].is_punctuation)
        ]
        if not content:
            continue
        _, marked = max((_preference(word, d, d in arguments, tags), d) for d in content)
        for dependent in dependents:
            heads[dependent] = marked
        heads[marked], heads[word] = heads[word], marked
        (arguments.add if word in arguments else arguments.discard)(marked)
    return heads


def _preference(
    word: int, dependent: int, is_argument: bool, tags: Sequence[Tag]
) -> tuple[int, ...]:
    """An auxiliary's arguments include the subject, so it goes by the tag instead."""
    seed = tags[dependent].seed
    if tags[word].seed == S:
        return seed == S, dependent > word, -abs(dependent - word)
    return is_argument, seed in (N, S), dependent > word, -abs(dependent - word)


def depths(heads: Sequence[int]) -> list[int]:
    """How far each word is from the root, whose head is negative."""

    def depth(word: int) -> int:
        steps = 0
        while (word := heads[word]) >= 0:
            steps += 1
        return steps

    return list(map(depth, range(len(heads))))
