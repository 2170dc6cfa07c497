"""Builds the bundled English model. The same command resumes it.

python launch/english_model.py ../shared/data runs/english [--install]

Each stage leaves a file or a workdir, and is skipped once that is there.
"""

import argparse
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import islice, pairwise
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence, first_tokens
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
from ccgjax.tagging.features import plainly_typed
from ccgjax.tagging.pretrained import read_encoder

TEACHER = "sentence-transformers/all-MiniLM-L12-v2@a50ef00143b4d5391434df20ae11632588ac25be"
VECTORS = "distilbert/distilbert-base-uncased@12040accade4e8a0f71eabdb258fecc2e7e948be"
VECTOR_SIZE = 256
ATIS_SENTENCES = 900  # the rest say the same again
JOINED_SHARE = 0.7  # of the sentences with hyphens. The others keep the treebank's tokens.
GENERATED_FOR_TEACHER, GENERATED_FOR_STUDENT = 2_500, 24_000  # sentences
# The teacher labels the raw text in pieces, each with this many words of each source.
PIECES, PIECE_WORDS = (
    14,
    {"wikipedia": 16_000, "tatoeba": 13_000, "books": 12_000, "speeches": 9_000},
)
LONGEST_RAW = 45
_ASKING = frozenset(("what", "which", "who", "whom", "whose", "whatever", "how", "and", "?"))


def converted(trees: Iterable[Sentence]) -> list[Sentence]:
    return [s for s in convert_all(trees, ConversionReport()) if s.derivation]


@cache
def written_trees(data: Path) -> list[Sentence]:
    return read_corpus(f"{data}/ud/en.train.conllu,{data}/ud/en-gum.train.conllu")


def treebank(data: Path) -> list[Sentence]:
    random = Random(0)
    spoken = random.sample(read_corpus(f"{data}/ud/en-atis.train.conllu"), ATIS_SENTENCES)
    spoken = [with_capitals_and_stop(s) if random.random() < 0.8 else s for s in spoken]
    return [
        with_whole_hyphenated_words(s) if random.random() < JOINED_SHARE else s
        for s in converted([*written_trees(data), *spoken])
    ]


def generated(data: Path, sentences: int, seed: int) -> list[Sentence]:
    return converted(islice(generate(written_trees(data), seed), sentences))


@cache
def raw_pieces(data: Path) -> list[list[Sentence]]:
    pieces: list[list[Sentence]] = [[] for _ in range(PIECES)]
    for source, words in PIECE_WORDS.items():
        path, form = f"{data}/raw/{source}.en.txt", "tokenized" if source == "tatoeba" else "text"
        lines = dict.fromkeys(plainly_typed(s).words for s in read_corpus(path, form=form))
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


def train(config: str, workdir: Path, labelled: list[Path], **fields: object) -> None:
    flags = [f"--config.model.{name}={value}" for name, value in fields.items()]
    flags.append(f"--config.data.labelled={','.join(map(str, labelled))}")
    command = [sys.executable, "-m", "ccgjax", "train", f"--config={config}", *flags]
    if status := subprocess.call([*command, f"--workdir={workdir}"]):
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder with ud/ and raw/")
    parser.add_argument("folder", type=Path, help="where the stages are kept")
    parser.add_argument("--install", action="store_true", help="replace the bundled model")
    args = parser.parse_args()
    data, folder = args.data, args.folder
    folder.mkdir(parents=True, exist_ok=True)

    trees = stage(folder / "treebank.json", lambda: treebank(data))
    few = stage(folder / "generated-few.json", lambda: generated(data, GENERATED_FOR_TEACHER, 0))
    train("teacher", folder / "teacher", [trees, few], encoder=TEACHER)
    teacher = load_model(folder / "teacher")

    def taught(piece: int) -> list[Sentence]:
        return distil(teacher, raw_pieces(data)[piece])

    labelled = [stage(folder / f"distilled-{n}.json", partial(taught, n)) for n in range(PIECES)]
    many = stage(folder / "generated.json", lambda: generated(data, GENERATED_FOR_STUDENT, 1))
    embeddings = stage(folder / "vectors.txt", vectors)
    train("compact", folder / "student", [trees, many, *labelled], embeddings=embeddings)
    for name in (DESCRIPTION, ARRAYS) if args.install else ():
        shutil.copyfile(folder / "student" / name, ENGLISH / name)


if __name__ == "__main__":
    main()
