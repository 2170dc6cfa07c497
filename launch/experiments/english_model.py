"""Builds the bundled English model. The same command resumes it.

python -m launch.experiments.english_model runs/english [--recipe NAME] [--install]

Each stage leaves a file or a workdir, and is skipped once that is there.
"""

import argparse
import signal
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import islice, pairwise
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np

from ccgjax.corpus.formats.json import write as json_lines
from ccgjax.corpus.nbest import numbered
from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence, UdToken, first_tokens
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.corpus.ud.generation.constructions import generate
from ccgjax.corpus.ud.generation.respelling import (
    with_capitals_and_stop,
    with_whole_hyphenated_words,
)
from ccgjax.errors import InputError
from ccgjax.models.taggers.supervision import distil
from ccgjax.run.files import read_json, replacing, write_json, writing
from ccgjax.run.loaded import ENGLISH
from ccgjax.run.storage import ARRAYS, DESCRIPTION, load_model
from ccgjax.tagging.annotation import KEEP, edit_script, edited
from ccgjax.tagging.features import plainly_typed, read_embeddings
from ccgjax.tagging.pretrained import read_encoder
from launch.experiments.data import add_data_option, corpus_file

TEACHER = "sentence-transformers/all-MiniLM-L12-v2@a50ef00143b4d5391434df20ae11632588ac25be"
VECTORS = "distilbert/distilbert-base-uncased@12040accade4e8a0f71eabdb258fecc2e7e948be"
VECTOR_SIZE = 256
JOINED_SHARE = 0.7  # of the sentences with hyphens. The others keep the treebank's tokens.
# Where a recipe takes only some of the raw text, these are the sources' shares.
SOURCES = {"wikipedia": 0.32, "tatoeba": 0.26, "books": 0.24, "speeches": 0.18}
_INFLECTED = frozenset(("NNS", "VBD", "VBG", "VBN", "VBZ", "JJR", "JJS"))
_PLAIN = ("NN", "VB", "VBP", "JJ")
_ASKING = frozenset(("what", "which", "who", "whom", "whose", "whatever", "how", "and", "?"))


class Recipe(NamedTuple):
    teacher_steps: int = 40  # tenths of an epoch
    epochs: int = 18  # the student's
    spoken: int = 900  # sentences of Atis. The rest say the same again.
    # The raw text is cut into pieces, and the teacher labels the first so many.
    pieces: int = 44
    labelled: int = 44
    raw_words: int = 0  # in all the pieces; 0 is all that there are
    longest_raw: int = 100
    # Generated sentences. The student's are made from the treebanks, and from the first pieces.
    for_teacher: int = 2_500
    from_treebanks: int = 12_000
    from_pieces: int = 14_000
    source_pieces: int = 5
    first: int | None = None  # the sentences that are read of each file


RECIPES = {
    "full": Recipe(),
    "shipped": Recipe(16, 8, pieces=14, labelled=9, raw_words=700_000, longest_raw=45),
    # Shows in a few minutes that every stage runs. Its model is of no use.
    "trial": Recipe(10, 4, 10, 2, 2, 1_000, 20, 20, 40, 20, first=100),
}


def read(data: Path, name: str, recipe: Recipe, form: str | None = None) -> list[Sentence]:
    sentences = read_sentences(corpus_file(data, name), form=form)
    return [sentence for sentence in islice(sentences, recipe.first) if sentence.words]


def converted(trees: Iterable[Sentence]) -> list[Sentence]:
    return [s for s in convert_all(trees, ConversionReport()) if s.derivation]


@cache
def written_trees(data: Path, recipe: Recipe) -> list[Sentence]:
    corpus_file(data, "ud/en.train.roles.tsv")  # the converter finds it beside the treebank
    return [s for name in ("en", "en-gum") for s in read(data, f"ud/{name}.train.conllu", recipe)]


def treebank(data: Path, recipe: Recipe) -> list[Sentence]:
    random = Random(0)
    spoken = random.sample(read(data, "ud/en-atis.train.conllu", recipe), recipe.spoken)
    spoken = [with_capitals_and_stop(s) if random.random() < 0.8 else s for s in spoken]
    return [
        with_whole_hyphenated_words(s) if random.random() < JOINED_SHARE else s
        for s in converted([*written_trees(data, recipe), *spoken])
    ]


def generated(trees: Iterable[Sentence], sentences: int, seed: int) -> list[Sentence]:
    return converted(islice(generate(trees, seed), sentences))


@cache
def raw_pieces(data: Path, recipe: Recipe) -> list[list[Sentence]]:
    pieces: list[list[Sentence]] = [[] for _ in range(recipe.pieces)]
    for source, share in SOURCES.items():
        name, form = f"raw/{source}.en.txt", "tokenized" if source == "tatoeba" else "text"
        lines = dict.fromkeys(plainly_typed(s).words for s in read(data, name, recipe, form))
        text = [Sentence(line) for line in lines if 2 < len(line) <= recipe.longest_raw]
        Random(0).shuffle(text)
        text = most_varied(text) if source == "tatoeba" else text
        chosen = first_tokens(text, round(share * recipe.raw_words))
        for number, piece in enumerate(pieces):
            piece += chosen[number :: recipe.pieces]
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
        lines = json_lines(numbered(make())) if path.suffix == ".json" else make()
        with replacing(path) as file:
            file.writelines(line.encode() for line in lines)
    return path


def train(config: str, workdir: Path, labelled: list[Path], fields: dict[str, object]) -> None:
    """In a process of its own, which is given time to save its work if this one is stopped."""
    flags = [f"--config.{name}={value}" for name, value in fields.items()]
    flags.append(f"--config.data.labelled={','.join(map(str, labelled))}")
    command = [sys.executable, "-m", "ccgjax", "train", f"--config={config}", *flags]
    with subprocess.Popen([*command, f"--workdir={workdir}"]) as child:
        # A terminal sends Ctrl-C to both, and a second would stop the child at once.
        passed = {signal.SIGINT: lambda *_: None, signal.SIGTERM: lambda *_: child.terminate()}
        usual = {number: signal.signal(number, handler) for number, handler in passed.items()}
        status = child.wait()
    for number, handler in usual.items():
        signal.signal(number, handler)
    if status:
        sys.exit(status if status > 0 else 128 - status)


def claim(folder: Path, recipe: Recipe) -> None:
    """A stage of one recipe must not be taken for another's."""
    record = folder / "recipe.json"
    if not record.exists():
        if any(folder.glob("*.json")):
            raise InputError("holds other work; choose a new folder", str(folder))
        write_json(record, recipe._asdict())
    elif read_json(record) != recipe._asdict():
        raise InputError("was begun with another --recipe; choose a new folder", str(folder))


def build(data: Path, folder: Path, recipe: Recipe) -> Path:
    """Returns the student's workdir."""
    claim(folder, recipe)

    def from_treebanks(sentences: int, seed: int) -> list[Sentence]:
        return generated(written_trees(data, recipe), sentences, seed)

    trees = stage(folder / "treebank.json", partial(treebank, data, recipe))
    few = stage(folder / "generated-0.json", partial(from_treebanks, recipe.for_teacher, 0))
    fields = {"model.encoder": TEACHER, "steps": recipe.teacher_steps, "category_cutoff": 7e-6}
    train("teacher", folder / "teacher", [trees, few], fields)

    embeddings = stage(folder / "vectors.txt", vectors)
    teacher = cache(partial(load_model, folder / "teacher"))

    @cache
    def lemmatiser() -> Lemmatiser:
        return Lemmatiser(list(read_sentences(trees)), read_embeddings(embeddings)[0])

    def taught(piece: int) -> Iterator[Sentence]:
        return map(lemmatiser().mended, distil(teacher(), raw_pieces(data, recipe)[piece]))

    pieces = [
        stage(folder / f"distilled-{n}.json", partial(taught, n)) for n in range(recipe.labelled)
    ]
    parses = (as_ud(s) for piece in pieces[: recipe.source_pieces] for s in read_sentences(piece))
    many = [
        stage(folder / "generated-1.json", partial(from_treebanks, recipe.from_treebanks, 1)),
        stage(folder / "generated-2.json", partial(generated, parses, recipe.from_pieces, 2)),
    ]
    teacher.cache_clear()  # the student needs the memory
    fields = {"model.embeddings": embeddings, "steps": recipe.epochs, "distilled_ratio": 2.0}
    train("compact", folder / "student", [trees, *many, *pieces], fields)
    return folder / "student"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the stages are kept")
    parser.add_argument("--recipe", choices=RECIPES, default="full", help="default: %(default)s")
    parser.add_argument("--install", action="store_true", help="replace the bundled model")
    add_data_option(parser)
    args = parser.parse_args()
    try:
        with writing(args.folder):
            args.folder.mkdir(parents=True, exist_ok=True)
        student = build(args.data, args.folder, RECIPES[args.recipe])
        for name in (DESCRIPTION, ARRAYS) if args.install else ():
            with replacing(ENGLISH / name) as file:
                file.write((student / name).read_bytes())
    except InputError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
