"""A pretrained encoder's files, from a folder or the Hugging Face hub, and its word pieces."""

from __future__ import annotations

import importlib
import json
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ccgjax.corpus.formats.fields import BRACKETS
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.tagging.features import NONE, Encoded, capitalisation

CONFIG, TOKENISER, WEIGHTS = "config.json", "tokenizer.json", "model.safetensors"
_HUB_NAME = re.compile(r"((?:\w[\w.-]*/)?\w[\w.-]*)(?:@(\w[\w.-]*(?:/\w[\w.-]*)*))?")


class EncoderFiles(NamedTuple):
    config: dict[str, Any]
    tokeniser: dict[str, Any]
    weights: dict[str, np.ndarray]


def encoder_extra(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"pretrained encoders need {error.name}: install ccgjax with its `encoder` extra"
        ) from error


def read_encoder(name: str) -> EncoderFiles:
    """`name` is a local folder if there is one, and otherwise a model's name on the hub.

    That may end in `@revision`: a branch, a tag or a commit.
    """
    config, tokeniser = (_read_json(_locate(name, file)) for file in (CONFIG, TOKENISER))
    return EncoderFiles(config, tokeniser, _read_weights(_locate(name, WEIGHTS)))


def encoder_paths(name: str) -> list[Path]:
    return [_locate(name, file) for file in (CONFIG, TOKENISER, WEIGHTS)]


def encoder_revision(name: str) -> str:
    """The commit that a name on the hub stands for here. A folder has none."""
    # The hub's cache keeps each commit's files in a folder of that name.
    return "" if Path(name).expanduser().is_dir() else _locate(name, CONFIG).parent.name


def _locate(name: str, file: str) -> Path:
    folder = Path(name).expanduser()
    if name and folder.is_dir():
        if not (folder / file).is_file():
            cause = f"has no {file}; an encoder needs {CONFIG}, {TOKENISER} and {WEIGHTS}"
            raise InputError(cause, name)
        return folder / file
    if folder.exists() or not (match := _HUB_NAME.fullmatch(name)):
        raise InputError("neither a folder nor the name of a model on the hub", name or "''")
    hub, (model, revision) = encoder_extra("huggingface_hub"), match.groups()
    # The cache comes first, so that a run and its resumption read the same weights.
    if isinstance(cached := hub.try_to_load_from_cache(model, file, revision=revision), str):
        return Path(cached)
    try:
        return Path(hub.hf_hub_download(model, file, revision=revision))
    except Exception as error:  # from the hub's client, its HTTP library or the system
        cause = f"no such folder, and the hub gave no {file} ({type(error).__name__})"
        raise InputError(cause, name) from error


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read as JSON: {error}", str(path)) from error
    if not isinstance(content, dict):
        raise InputError("expected a JSON object", str(path))
    return content


def _read_weights(path: Path) -> dict[str, np.ndarray]:
    safetensors = encoder_extra("safetensors")
    try:
        # Through JAX's types, since NumPy alone has no bfloat16.
        with safetensors.safe_open(path, "flax") as file:
            names = file.keys()
            return {name: np.asarray(file.get_tensor(name), np.float32) for name in names}
    except (OSError, safetensors.SafetensorError) as error:
        raise InputError(f"cannot read as safetensors: {error}", str(path)) from error


PIECE, POSITION, CASE = range(3)  # the columns
CASES = ("lower", "initial", "upper", "mixed")
MOST_PIECES = 12  # of one word; the rest of a URL says nothing more about its category
_UNESCAPED = BRACKETS | {"``": '"', "''": '"'}


class PieceFeatures:
    """A word's label is predicted at its first piece.

    `tokeniser` is the content of a tokenizer.json, and `window` counts the two marker pieces.
    """

    def __init__(self, tokeniser: dict[str, Any], window: int) -> None:
        self.tokeniser = tokeniser | {"padding": None, "truncation": None}
        self.window = window
        try:
            tokenizers = encoder_extra("tokenizers")
            self._compiled = tokenizers.Tokenizer.from_str(json.dumps(self.tokeniser)).compile()
            self._opening, self._closing = self._compiled.encode("").ids
        except InputError:
            raise
        except Exception as error:  # the library raises plain Exceptions
            raise InputError(f"not the tokeniser of a BERT-family encoder: {error}") from error
        self.pieces = self._compiled.get_vocab_size()
        unknown = map(self._compiled.token_to_id, ("[UNK]", "<unk>"))
        self._unknown = next((piece for piece in unknown if piece is not None), self._closing)
        # Byte-level tokenisers know a word's start by the space before it.
        self._space = " " if "ByteLevel" in json.dumps(tokeniser.get("pre_tokenizer")) else ""

    def encode(self, sentences: Sequence[Sentence]) -> Encoded:
        distinct = dict.fromkeys(word for sentence in sentences for word in sentence.words)
        pieces = {word: self._pieces(word) for word in distinct}
        rows: list[tuple[int, int, int, int, int]] = []
        words = segment = 0
        for sentence in sentences:
            line = [
                (piece, CASES.index(capitalisation(word)), NONE if inner else words + index)
                for index, word in enumerate(sentence.words)
                for inner, piece in enumerate(pieces[word])
            ]
            for seen, predicted in windows(len(line), self.window - 2):
                inside = [line[at] if at in predicted else (*line[at][:2], NONE) for at in seen]
                marked = [(self._opening, 0, NONE), *inside, (self._closing, 0, NONE)]
                rows += [(p, at, case, segment, w) for at, (p, case, w) in enumerate(marked)]
                segment += 1
            words += len(sentence.words)
        table = np.array(rows, np.int32).reshape(-1, 5)
        return Encoded(table[:, :3], table[:, 3], table[:, 4])

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {"tokeniser": self.tokeniser, "window": self.window}, {}

    def _pieces(self, word: str) -> list[int]:
        text = self._space + _UNESCAPED.get(word, word).encode(errors="replace").decode()
        # A user's "[SEP]" is text, and no marker.
        found = self._compiled.encode(text, add_special_tokens=False, encode_special_tokens=True)
        return list(found.ids[:MOST_PIECES]) or [self._unknown]


def windows(length: int, size: int) -> Iterator[tuple[range, range]]:
    """Windows that overlap by half or more: what each one sees, and what it predicts.

    Each position is predicted once, by the window in which it is most central.
    """
    if not length:
        return
    starts = [*range(0, length - size, max(1, size // 2)), max(0, length - size)]
    borders = [(start + size + later) // 2 for start, later in pairwise(starts)]
    for start, first, last in zip(starts, [0, *borders], [*borders, length], strict=True):
        yield range(start, min(start + size, length)), range(first, last)
