from ccgjax.grammar.predicate_argument import Bindings

__all__ = ["Bindings"]
