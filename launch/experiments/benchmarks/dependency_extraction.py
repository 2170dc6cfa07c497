"""Times dependency extraction on converted English, beside the cost of getting the derivations."""

import argparse
import time

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.grammar.predicate_argument import dependencies
from launch.experiments.data import add_data_option, corpus_file


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_option(parser)
    trees = read_sentences(corpus_file(parser.parse_args().data, "ud/en.train.conllu"))

    start = time.process_time()
    sentences = [s for s in convert_all(trees, ConversionReport()) if s.derivation]
    converted = time.process_time()
    found = sum(len(dependencies(s.derivation, s.words, s.pos)) for s in sentences)
    seconds = time.process_time() - converted

    tokens = sum(len(s.words) for s in sentences)
    print(f"{found} dependencies from {tokens} tokens in {seconds:.1f} s of CPU time")
    print(f"{seconds / (converted - start):.2f} times the cost of reading and converting the trees")


if __name__ == "__main__":
    main()
