"""Times A* against depccg's, from the same scores to trees, with the same rules and pruning.

python -m launch.experiments.benchmarks.astar_peer [FILE] [--model DIR] [--cores 1] [--repeat 2]

Needs `pip install --no-deps depccg lxml tqdm`, and Linux. Exits 1 if, over all the
sentences, the target is missed or the best scores disagree.
"""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.astar import Limits, SentenceScores
from ccgjax.forest.build.astar_kernel import UNLIMITED
from ccgjax.grammar.category import Category
from ccgjax.grammar.steps import Step
from ccgjax.parsing.grammar import Costs
from ccgjax.parsing.parser import Parser
from ccgjax.run.loaded import ENGLISH
from ccgjax.run.storage import load_model
from launch.experiments.data import add_data_option, corpus_file
from third_party.adapters.depccg_astar import DepccgAstar

TARGET = 3
SHORT = 15  # words; with head scores, depccg takes minutes over the longer sentences
UNARY_COST, MAX_TAGS = 0.1, 50  # depccg's defaults; its β never prunes a log-probability
TOLERANCE = 0.01  # our costs are whole 4096ths of a nat
END, WHOLE = Category.parse("END"), Category.parse("WHOLE")


def shared_costs(costs: Costs) -> Costs:
    """depccg has one cost for all unary steps and none for others. It bars a unary step over the
    whole sentence, so both parsers get one more token, which ends it."""
    steps = {step: UNARY_COST * (len(step.children) == 1) for step in costs.steps}
    steps |= {Step(WHOLE, (root, END), "other", 0): 0.0 for root in costs.roots}
    return Costs([*costs.tags, END], steps, {WHOLE: 0.0})


def with_end(scores: SentenceScores, use_heads: bool) -> SentenceScores:
    tags = np.pad(scores[0], (0, 1), constant_values=-np.inf)
    tags[-1, -1] = 0
    if not use_heads:
        return tags, None
    heads = np.pad(scores[1], (0, 1), constant_values=-1e4)
    heads[-1] = 0
    return tags, heads


def timed(work: Callable[[], np.ndarray], repeat: int) -> tuple[float, np.ndarray]:
    """The least CPU seconds, child processes included, and the result."""
    times = []
    for _ in range(repeat):
        before, result, after = os.times(), work(), os.times()
        times.append(sum(after[:4]) - sum(before[:4]))
    return min(times), result


def race(
    parser: Parser,
    sentences: list[Sentence],
    scores: list[SentenceScores],
    args: argparse.Namespace,
) -> bool:
    peer = DepccgAstar(parser.table, UNARY_COST, MAX_TAGS)
    inputs = peer.inputs(sentences, scores)
    parser.search(sentences[:1], scores[:1])  # loads the compiled code

    def best_scores() -> np.ndarray:
        results = parser.search(sentences, scores)
        return np.array([parse.score if parse.certified else -np.inf for (parse,) in results])

    our_time, ours = timed(best_scores, args.repeat)
    peer_time, theirs = timed(lambda: peer.best_scores(inputs, args.cores), args.repeat)
    for name, seconds, found in ("ccgjax", our_time, ours), ("depccg", peer_time, theirs):
        print(f"  {name}: {seconds:.2f} CPU s, {np.isfinite(found).sum()} parsed")
    both = np.isfinite(ours) & np.isfinite(theirs)
    lead, ratio = ours[both] - theirs[both], peer_time / our_time
    higher, lower = (lead > TOLERANCE).sum(), (lead < -TOLERANCE).sum()
    print(f"  {ratio:.1f} times as fast (target {TARGET})")
    print(
        f"  best scores: {both.sum() - higher - lower} agree, ours higher {higher}, lower {lower}"
    )
    # With head scores depccg is not exact: it keeps one head word for each span and category.
    return ratio >= TARGET and not lower and (not higher or scores[0][1] is not None)


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    flags.add_argument("file", nargs="?", help="default: ud/en.dev.conllu of the data")
    add_data_option(flags)
    flags.add_argument("--model", type=Path, default=ENGLISH)
    flags.add_argument("--cores", type=int, default=1)
    flags.add_argument("--repeat", type=int, default=2)
    args = flags.parse_args()
    path = args.file or corpus_file(args.data, "ud/en.dev.conllu")
    model = load_model(args.model)
    given = [sentence.unlabelled() for sentence in read_corpus(str(path), "any")]
    scores = list(model.scores(given))
    sentences = [Sentence((*sentence.words, "END")) for sentence in given]
    parser = Parser(shared_costs(model.grammar.costs()))
    parser.attempts = [Limits(beta=0, max_tags=MAX_TAGS, max_steps=UNLIMITED)]
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: args.cores])
    short = [at for at, sentence in enumerate(given) if len(sentence.words) <= SHORT]
    races = {"all": (range(len(given)), False), f"at most {SHORT} words": (short, False)}
    if scores[0].heads is not None:
        races[f"at most {SHORT} words, with head scores"] = short, True
    passed = []
    for name, (chosen, use_heads) in races.items():
        print(f"{name}: {len(chosen)} sentences, {args.cores} cores", flush=True)
        ended = [with_end(scores[at], use_heads) for at in chosen]
        passed.append(race(parser, [sentences[at] for at in chosen], ended, args))
    sys.exit(not passed[0])


if __name__ == "__main__":
    main()
