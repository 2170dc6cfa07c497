"""What makes a parser of any model that scores supertags."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.parsing.grammar import Grammar
from ccgjax.parsing.options import DEFAULTS, Options, Parse
from ccgjax.tagging.given_tags import fixed, given_tags
from ccgjax.tagging.scores import WordScores

if TYPE_CHECKING:
    from ccgjax.parsing.parser import Parser

_KEPT_PARSERS = 8  # each has its own options, tables and charts


class FactoredModel(ABC):
    if TYPE_CHECKING:  # a subclass may make it a field or a property

        @property
        def grammar(self) -> Grammar: ...

    @abstractmethod
    def scores(self, sentences: Sequence[Sentence]) -> Iterable[WordScores]:
        """One for each sentence, with columns in the order of the grammar's tags."""

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        return [parses[0].sentence for parses in self.search(sentences)]

    def search(
        self, sentences: Sequence[Sentence], options: Options = DEFAULTS
    ) -> list[list[Parse]]:
        """Each sentence's parses, best first. There is always one."""
        return self.search_scored(sentences, self.scores(sentences) if sentences else (), options)

    def search_scored(
        self, sentences: Sequence[Sentence], scores: Iterable[WordScores], options: Options
    ) -> list[list[Parse]]:
        """As `search`, for a caller that already has the sentences' `scores`."""
        if (parser := self._parsers.get(options)) is None:
            parser = self._parsers[options] = self._parser(options)
            for oldest in list(self._parsers)[:-_KEPT_PARSERS]:
                self._parsers.pop(oldest, None)
        given = given_tags(sentences, self.grammar.tags)
        scored = zip(scores, given, strict=True)
        return parser.search(
            sentences, ((fixed(tags, own), heads) for (tags, heads), own in scored)
        )

    def _parser(self, options: Options) -> "Parser":
        """Imported late: tagging need not wait for Numba."""
        from ccgjax.parsing.parser import CkyParser, Parser

        if options.budget is not None:
            raise InputError("only a `penalty` model takes one", "budget")
        costs = self.grammar.costs(options.seen_rules)
        return (Parser if options.decoder == "astar" else CkyParser)(costs, options)

    @cached_property
    def _parsers(self) -> dict[Options, "Parser"]:
        return {}
