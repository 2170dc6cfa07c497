"""Two changes that LangPro needs in Prolog terms. The header lists the words, to undo them."""

from dataclasses import replace

from ccgjax.corpus.formats.fields import QUANTIFIER_PRONOUNS, Token
from ccgjax.corpus.formats.trees import branch, spans
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import FORWARD, Category, Functor
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK

_PARTICLE, _ADVERB = Category.parse("PR"), Category.parse(r"(S\NP)\(S\NP)")


def adapted(
    tokens: list[Token], tree: Derivation, head_rule: str
) -> tuple[list[Token], Derivation, dict[str, str]]:
    """Also gives the header's fields.

    LangPro finds the quantifier in `nobody` only under C&C's tag, DT. It looks `put on` up in
    WordNet only if the verb takes the particle as an argument, PR, as in the rebanked CCGbank.
    """
    nouns = [
        i for i, t in enumerate(tokens) if t.pos == "NN" and t.word.lower() in QUANTIFIER_PRONOUNS
    ]
    tokens = [t._replace(pos="DT") if i in nouns else t for i, t in enumerate(tokens)]
    particles = []
    if head_rule == TREEBANK and any(token.pos == "RP" for token in tokens):
        particles = [
            start + 1
            for node, start, _, height, _ in spans(tree)
            if height == 1
            and node.rule in ("ba", "bxc", "gbxc")
            and [child.category for child in node.children] == [node.category, _ADVERB]
            and (tokens[start].pos[:2], tokens[start + 1].pos) == ("VB", "RP")
        ]
        tree = _with_particles(tree, particles, as_arguments=True)
    listed = {"NN": nouns, "RP": particles}
    return tokens, tree, {tag: ",".join(str(i + 1) for i in at) for tag, at in listed.items()}


def restored(
    sentence: Sentence, tree: Derivation, header: dict[str, str]
) -> tuple[Sentence, Derivation]:
    def listed(tag: str) -> list[int]:
        numbers = header[tag].split(",")
        return [i for i in range(len(sentence.words)) if str(i + 1) in numbers]

    if "NN" in header and sentence.pos:
        nouns = listed("NN")
        tags = tuple("NN" if i in nouns else tag for i, tag in enumerate(sentence.pos))
        sentence = replace(sentence, pos=tags)
    if "RP" in header:
        tree = _with_particles(tree, listed("RP"), as_arguments=False)
    return sentence, tree


def _with_particles(tree: Derivation, positions: list[int], as_arguments: bool) -> Derivation:
    """Gives new categories to each of these words and the verb that is its sister."""

    def join(node: Derivation, below: list[tuple[Derivation, int]]) -> tuple[Derivation, int]:
        children, last = tuple(child for child, _ in below), below[-1][1]
        if last not in positions or len(children) != 2 or any(c.children for c in children):
            return replace(node, children=children), last
        taking = Functor(node.category, FORWARD, _PARTICLE)
        tags = (taking, _PARTICLE) if as_arguments else (node.category, _ADVERB)
        return branch(node.category, tuple(map(Derivation, tags)), "", node.head), last

    return tree.fold(lambda leaf, position: (leaf, position), join)[0]
