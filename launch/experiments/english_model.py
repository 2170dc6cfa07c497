"""Builds the bundled English model. The same command resumes it.

python -m launch.experiments.english_model runs/english [--install]

Each stage leaves a file or a workdir, and is skipped once that is there.
"""

import argparse
import shutil
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import islice, pairwise
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence, UdToken, first_tokens
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.corpus.ud.generation.constructions import generate
from ccgjax.corpus.ud.generation.respelling import (
    with_capitals_and_stop,
    with_whole_hyphenated_words,
)
from ccgjax.corpus.writing import write_sentences
from ccgjax.models.taggers.supervision import distil
from ccgjax.run.loaded import ENGLISH
from ccgjax.run.storage import ARRAYS, DESCRIPTION, load_model
from ccgjax.tagging.annotation import KEEP, edit_script, edited
from ccgjax.tagging.features import plainly_typed, read_embeddings
from ccgjax.tagging.pretrained import read_encoder
from launch.experiments.data import add_data_option, corpus_file

TEACHER = "sentence-transformers/all-MiniLM-L12-v2@a50ef00143b4d5391434df20ae11632588ac25be"
VECTORS = "distilbert/distilbert-base-uncased@12040accade4e8a0f71eabdb258fecc2e7e948be"
VECTOR_SIZE = 256
TEACHER_FIELDS: dict[str, object] = {"model.encoder": TEACHER, "steps": 16, "category_cutoff": 7e-6}
STUDENT_FIELDS: dict[str, object] = {"steps": 8, "distilled_ratio": 2.0}
ATIS_SENTENCES = 900  # the rest say the same again
JOINED_SHARE = 0.7  # of the sentences with hyphens. The others keep the treebank's tokens.
# Generated sentences. The student's are made from the treebanks, and from the first few pieces.
FOR_TEACHER, FROM_TREEBANKS, FROM_PIECES, SOURCE_PIECES = 2_500, 12_000, 14_000, 5
# The raw text is cut into pieces, each with this many words of each source.
PIECES, PIECE_WORDS = (
    14,
    {"wikipedia": 16_000, "tatoeba": 13_000, "books": 12_000, "speeches": 9_000},
)
LABELLED_PIECES = 9  # more would help, and each takes about a CPU minute
LONGEST_RAW = 45
_INFLECTED = frozenset(("NNS", "VBD", "VBG", "VBN", "VBZ", "JJR", "JJS"))
_PLAIN = ("NN", "VB", "VBP", "JJ")
_ASKING = frozenset(("what", "which", "who", "whom", "whose", "whatever", "how", "and", "?"))


def read(data: Path, name: str, form: str | None = None) -> list[Sentence]:
    return [s for s in read_sentences(corpus_file(data, name), form=form) if s.words]


def converted(trees: Iterable[Sentence]) -> list[Sentence]:
    return [s for s in convert_all(trees, ConversionReport()) if s.derivation]


@cache
def written_trees(data: Path) -> list[Sentence]:
    corpus_file(data, "ud/en.train.roles.tsv")  # the converter finds it beside the treebank
    return [*read(data, "ud/en.train.conllu"), *read(data, "ud/en-gum.train.conllu")]


def treebank(data: Path) -> list[Sentence]:
    random = Random(0)
    spoken = random.sample(read(data, "ud/en-atis.train.conllu"), ATIS_SENTENCES)
    spoken = [with_capitals_and_stop(s) if random.random() < 0.8 else s for s in spoken]
    return [
        with_whole_hyphenated_words(s) if random.random() < JOINED_SHARE else s
        for s in converted([*written_trees(data), *spoken])
    ]


def generated(trees: Iterable[Sentence], sentences: int, seed: int) -> list[Sentence]:
    return converted(islice(generate(trees, seed), sentences))


@cache
def raw_pieces(data: Path) -> list[list[Sentence]]:
    pieces: list[list[Sentence]] = [[] for _ in range(PIECES)]
    for source, words in PIECE_WORDS.items():
        name, form = f"raw/{source}.en.txt", "tokenized" if source == "tatoeba" else "text"
        lines = dict.fromkeys(plainly_typed(s).words for s in read(data, name, form))
        text = [Sentence(line) for line in lines if 2 < len(line) <= LONGEST_RAW]
        Random(0).shuffle(text)
        chosen = first_tokens(most_varied(text) if source == "tatoeba" else text, PIECES * words)
        for number, piece in enumerate(pieces):
            piece += chosen[number::PIECES]
    return pieces


def most_varied(text: list[Sentence]) -> list[Sentence]:
    """Those with rare pairs of words come first, and questions, relatives and coordinations."""
    counts = Counter(pair for sentence in text for pair in pairwise(sentence.words))

    def worth(sentence: Sentence) -> float:
        rarity = np.mean([counts[pair] ** -0.5 for pair in pairwise(sentence.words)])
        return rarity + 0.2 * any(word.lower() in _ASKING for word in sentence.words)

    return sorted(text, key=worth, reverse=True)


class Lemmatiser:
    """Mends the teacher's lemmas. It reads a word's first piece, and so is unsure of endings."""

    def __init__(self, trees: list[Sentence], words: Iterable[str]) -> None:
        self.words = set(words)
        self.seen: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self.lemmas: set[tuple[str, str]] = set()
        scripts: dict[str, Counter[str]] = defaultdict(Counter)
        for sentence in trees:
            for word, token in zip(sentence.words, sentence.ud or (), strict=True):
                self.lemmas.add((token.lemma, token.upos))
                if token.xpos in _INFLECTED and token.lemma != "_":
                    for tag in token.xpos, token.upos:
                        self.seen[word.lower(), tag][token.lemma] += 1
                    scripts[token.xpos][edit_script(word.lower(), token.lemma) or KEEP] += 1
        self.scripts = {t: [s for s, n in c.most_common() if n > 4] for t, c in scripts.items()}
        self.lemma = cache(self._lemma)

    def mended(self, sentence: Sentence) -> Sentence:
        assert sentence.upos and sentence.xpos and sentence.lemmas
        columns = sentence.words, sentence.upos, sentence.xpos, sentence.lemmas
        return replace(sentence, lemmas=tuple(map(self.lemma, *columns)))

    def _lemma(self, word: str, upos: str, xpos: str, guess: str) -> str:
        """The treebank's; or else an edit that gives one of its lemmas, or at least a word."""
        if xpos not in _INFLECTED:
            if guess.lower() == word.lower() or guess in ("be", "have"):
                return guess
            return word if xpos == "NNP" else word.lower() if xpos in _PLAIN else guess
        word = word.lower()
        if seen := self.seen.get((word, xpos)) or self.seen.get((word, upos)):
            return seen.most_common(1)[0][0]
        edits = [lemma for s in self.scripts[xpos] if (lemma := edited(word, s)) != word]
        edits.sort(key=lambda lemma: lemma != guess)
        edits.sort(key=lambda lemma: ((lemma, upos) not in self.lemmas, lemma not in self.words))
        if edits and ((edits[0], upos) in self.lemmas or edits[0] in self.words):
            return edits[0]
        return "_"


def as_ud(sentence: Sentence) -> Sentence:
    """A teacher's parse, as the generator reads a tree."""
    assert sentence.lemmas and sentence.upos and sentence.xpos and sentence.relations
    features = ["_"] * len(sentence.words)
    columns = sentence.lemmas, sentence.upos, sentence.xpos, features, sentence.relations
    return replace(sentence, ud=tuple(map(UdToken, *columns)))


def vectors() -> Iterator[str]:
    """The principal components of an encoder's embeddings, for the pieces that are whole words."""
    files = read_encoder(VECTORS)
    (table,) = (array for name, array in files.weights.items() if "word_embeddings" in name)
    rows = files.tokeniser["model"]["vocab"]
    words = sorted(word for word in rows if word.isascii() and word.isalpha())
    centred = table[[rows[word] for word in words]]
    centred -= centred.mean(0)
    reduced = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -VECTOR_SIZE:]
    for word, vector in zip(words, 0.15 * reduced / reduced.std(), strict=True):
        yield word + "".join(f" {value:.3f}" for value in vector.tolist()) + "\n"


def stage(path: Path, make: Callable[[], Iterable[Any]]) -> Path:
    if not path.exists():
        print(f"Making {path}.", file=sys.stderr)
        with (unfinished := path.with_suffix(".part")).open("w", encoding="utf-8") as file:
            if path.suffix == ".json":
                write_sentences(make(), "json", file)
            else:
                file.writelines(make())
        unfinished.rename(path)
    return path


def train(config: str, workdir: Path, labelled: list[Path], fields: dict[str, object]) -> None:
    flags = [f"--config.{name}={value}" for name, value in fields.items()]
    flags.append(f"--config.data.labelled={','.join(map(str, labelled))}")
    command = [sys.executable, "-m", "ccgjax", "train", f"--config={config}", *flags]
    if status := subprocess.call([*command, f"--workdir={workdir}"]):
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the stages are kept")
    parser.add_argument("--install", action="store_true", help="replace the bundled model")
    add_data_option(parser)
    args = parser.parse_args()
    data, folder = args.data, args.folder
    folder.mkdir(parents=True, exist_ok=True)

    trees = stage(folder / "treebank.json", lambda: treebank(data))
    few = stage(folder / "generated-0.json", lambda: generated(written_trees(data), FOR_TEACHER, 0))
    train("teacher", folder / "teacher", [trees, few], TEACHER_FIELDS)

    embeddings = stage(folder / "vectors.txt", vectors)
    teacher = load_model(folder / "teacher")
    lemmatiser = Lemmatiser(list(read_sentences(trees)), read_embeddings(embeddings)[0])

    def taught(piece: int) -> Iterator[Sentence]:
        return map(lemmatiser.mended, distil(teacher, raw_pieces(data)[piece]))

    pieces = [
        stage(folder / f"distilled-{n}.json", partial(taught, n)) for n in range(LABELLED_PIECES)
    ]
    parses = (as_ud(s) for piece in pieces[:SOURCE_PIECES] for s in read_sentences(piece))
    many = [
        stage(
            folder / "generated-1.json", lambda: generated(written_trees(data), FROM_TREEBANKS, 1)
        ),
        stage(folder / "generated-2.json", lambda: generated(parses, FROM_PIECES, 2)),
    ]
    fields = STUDENT_FIELDS | {"model.embeddings": embeddings}
    train("compact", folder / "student", [trees, *many, *pieces], fields)
    for name in (DESCRIPTION, ARRAYS) if args.install else ():
        shutil.copyfile(folder / "student" / name, ENGLISH / name)


if __name__ == "__main__":
    main()
