"""What the builders do differently under each scheme of conversion."""

from dataclasses import dataclass

from ccgjax.grammar.category import Atom


@dataclass(frozen=True)
class Scheme:
    # The key of the rule set that licenses every step.
    rules: str
    # What a determiner makes, and the feature of a copula's noun phrase.
    determined: Atom
    predicate_feature: str
    # The tree is rewritten to CCGbank's analyses, which also decide the shape of modifiers.
    follows_ccgbank: bool


BY_NAME = {
    "ccgbank": Scheme("extended", Atom("NP", "nb"), "", follows_ccgbank=True),
    "ud": Scheme("ud", Atom("NP"), "prd", follows_ccgbank=False),
}
