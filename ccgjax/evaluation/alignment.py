"""Pairs the sentences of two files, and checks that their words and head conventions agree."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

from ccgjax.corpus.formats.fields import BRACKETS, FAILED
from ccgjax.corpus.nbest import nbest_lists, numbered, own_number
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, without_nb

# Treebanks escape these, and other files do not.
_ESCAPES = BRACKETS | {"-LAB-": "<", "-RAB-": ">", "\\/": "/", "\\*": "*", " ": "_"}

# The bundled model opposes the bundled sample, whose convention differs, on 21% of its steps.
_MOST_OPPOSED = 0.1
_LEAST_STEPS = 20
_SELDOM = 3  # times less often; UD heads `N/N N` on both sides, for names and for compounds

_Pair = tuple[Category, ...]


def aligned(
    gold: Sequence[Sentence], predicted: Sequence[Sentence]
) -> tuple[list[list[Sentence]], list[int]]:
    """Each gold sentence's parses, best first, and the positions of those that were skipped.

    A skipped sentence gets an empty record. Raises an `InputError` if the files differ.
    """
    if _agree(gold, predicted):
        return [[sentence] for sentence in predicted], []
    lists = nbest_lists(predicted)
    best = [parses[0] for parses in lists]
    if _agree(gold, best):
        return lists, []
    failure = Sentence((), fallback=FAILED)
    for places in _places(gold, best):
        found = dict(zip(places, lists, strict=True))
        # Other parsers write a record for each failure, so their file has been cut short.
        is_cut = places == list(range(len(best))) and not any(s.number for s in best)
        if len(found) < len(lists) or is_cut:
            continue
        filled = [found.get(i, [failure]) for i in range(len(gold))]
        if _agree(gold, [parses[0] for parses in filled]):
            return filled, [i for i in range(len(gold)) if i not in found]
    check_alignment(gold, best)
    raise AssertionError("the files were found to differ")


def _places(gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> Iterator[list[int]]:
    """Where the predictions may belong: by the gold's own ids, or by counting its sentences."""
    named = {sentence.id: i for i, sentence in enumerate(numbered(gold))}
    counted = {str(i + 1): i for i in range(len(gold))}
    for index in named, counted:
        places = [index.get(s.id, index.get(_list_id(s), -1)) for s in numbered(predicted)]
        if -1 not in places:
            yield places


def _list_id(best: Sentence) -> str:
    number = own_number(best)
    return best.id.removesuffix(".1") if number is None else str(number)


def _agree(gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> bool:
    pairs = zip(gold, predicted, strict=False)
    return len(gold) == len(predicted) and not any(
        a.words != b.words and _mismatch(a, b) for a, b in pairs
    )


def check_alignment(gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> None:
    """Raises an `InputError` that names the first mismatch."""
    for number, (expected, found) in enumerate(zip(gold, predicted, strict=False), 1):
        if expected.words != found.words and (mismatch := _mismatch(expected, found)):
            raise InputError(f"sentence {number} {mismatch}{_at(expected)}", found.place)
    shared = min(len(gold), len(predicted))
    totals = f"(sentences: {len(gold)} gold, {len(predicted)} predicted)"
    if len(gold) > shared:
        raise InputError(
            f"gold sentence {shared + 1} has no prediction {totals}", gold[shared].place
        )
    if len(predicted) > shared:
        cause = f"sentence {shared + 1} is not in the gold data {totals}"
        raise InputError(cause, predicted[shared].place)


def drop_stray_records(files: Sequence[list[Sentence]]) -> None:
    """A blank line at either end of a `deps` file is a sentence only if the other files need it."""
    while all(file and _is_blank(file[-1]) for file in files):
        for file in files:
            file.pop()
    size = min(map(len, files))
    for file, end in product(files, (-1, 0)):
        while len(file) > size and _is_blank(file[end]):
            file.pop(end)


def _is_blank(sentence: Sentence) -> bool:
    return sentence.dependencies == () and not (sentence.words or sentence.id)


def _mismatch(gold: Sentence, predicted: Sentence) -> str:
    for number, (expected, found) in enumerate(zip(gold.words, predicted.words, strict=False), 1):
        # A list of dependencies leaves the words that it does not mention empty.
        if expected and found and _unescaped(expected) != _unescaped(found):
            return f"has {found!r} as word {number}, but the gold sentence has {expected!r}"
    shorter = min(gold, predicted, key=lambda sentence: len(sentence.words))
    if len(gold.words) == len(predicted.words) or _may_omit_words(shorter):
        return ""
    return f"ends at word {len(predicted.words)}, but the gold sentence ends at {len(gold.words)}"


def _may_omit_words(sentence: Sentence) -> bool:
    """A bare list of dependencies, or the empty record of a parser's failure."""
    is_bare = sentence.supertags is None and sentence.pos is None
    return not sentence.words or (is_bare and sentence.dependencies is not None)


def _unescaped(word: str) -> str:
    for escape, plain in _ESCAPES.items():
        word = word.replace(escape, plain)
    return word


def _at(gold: Sentence) -> str:
    return f" ({gold.place})" if gold.place else ""


def conventions_differ(gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> bool:
    """Whether many predicted steps have their head on a side where the gold's seldom have it."""
    usual, opposed, shared = _sides(gold), 0, 0
    for (pair, head), count in _sides(predicted).items():
        if usual[pair, 0] or usual[pair, 1]:
            shared += count
            opposed += count * (usual[pair, 1 - head] > _SELDOM * usual[pair, head])
    return shared >= _LEAST_STEPS and opposed > _MOST_OPPOSED * shared


def _sides(sentences: Sequence[Sentence]) -> Counter[tuple[_Pair, int]]:
    return Counter(
        (tuple(without_nb(child.category) for child in node.children), node.head)
        for sentence in sentences
        if sentence.derivation
        for node in sentence.derivation.postorder()
        if len(node.children) == 2
    )
