"""What the commands do, as functions. Only `train` imports JAX."""

from __future__ import annotations

import io
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, overload

from ccgjax.corpus.sentence import Results, Sentence
from ccgjax.corpus.ud.conversion import DEFAULT_SCHEME, SCHEMES
from ccgjax.corpus.writing import write_sentences
from ccgjax.errors import InputError
from ccgjax.grammar.heads import HEAD_RULES
from ccgjax.run.conversion import converted, needs_conversion
from ccgjax.run.files import replacing, writing
from ccgjax.run.inputs import Corpus, as_corpus, as_spec
from ccgjax.runtime.messages import only_warnings

if TYPE_CHECKING:
    from flax import linen as nn

    from ccgjax.run.loaded import LoadedModel


def read(
    source: Corpus, *, form: str | None = None, scheme: str | None = DEFAULT_SCHEME
) -> list[Sentence]:
    r"""The sentences of a corpus, as a data field of `train` would have them.

    Args:
        source: files, folders or globs, as a path, a list of paths, or comma-separated. Or a
            file's content, as an open file or a string with a line break. Or sentences, strings
            and lists of tokens, or a dict from words to their categories.
        form: the format's name, as `--from` takes it. By default it is detected.
        scheme: how UD trees are given derivations: "ccgbank", "ud", or None for not at all. They
            keep the treebank's own `heads`, and one that does not convert has no `supertags`.

    Examples:
        >>> [sentence] = read("Dogs|NNS|NP bark|VBP|S[dcl]\\NP\n")
        >>> print(sentence.words, *sentence.supertags)
        ('Dogs', 'bark') NP S[dcl]\NP
    """
    _check_choice(scheme, (*SCHEMES, None), "scheme")
    sentences = as_corpus(source, "source", form=form)
    if as_spec(source) is not None:  # where another parser failed, a record has no words
        sentences = [sentence for sentence in sentences if sentence.words]
    if scheme:
        sentences = converted(sentences, as_spec(source) or "source", True, scheme)
    return Results(sentences)


def sample(part: str = "labelled") -> list[Sentence]:
    """The bundled sample: a few English sentences with model-labelled derivations.

    Args:
        part: "labelled", "raw" or "eval", after the data field that it fills when no data is
            given. The three share no sentence, and all have derivations.

    Examples:
        >>> all(sentence.derivation for sentence in sample("eval"))
        True
    """
    from ccgjax.corpus.sample import evaluation, labelled, raw

    parts = {"labelled": labelled, "raw": raw, "eval": evaluation}
    _check_choice(part, tuple(parts), "part")
    return Results(parts[part]())


@overload
def write(sentences: Corpus, format: str = ..., file: None = ...) -> str: ...
@overload
def write(sentences: Corpus, format: str, file: str | os.PathLike[str] | IO[str]) -> None: ...
def write(
    sentences: Corpus, format: str = "auto", file: str | os.PathLike[str] | IO[str] | None = None
) -> str | None:
    r"""Writes sentences as `ccgjax parse` does.

    Args:
        sentences: from `read`, `parse` or `tag`, or the lists that `nbest` gives.
        format: a name that `--format` takes, such as "auto", "conllu", "json" or "deriv".
        file: an open file, or a path, which is replaced only once all is written, in UTF-8.

    Returns:
        The text, if no file is given.

    Examples:
        >>> dogs = Sentence(["Dogs", "bark"], ["NNS", "VBP"], ["NP", r"S[dcl]\NP"])
        >>> print(write([dogs], "stagged"), end="")
        Dogs|NNS|NP bark|VBP|S[dcl]\NP
    """
    given, text = as_corpus(sentences, "sentences"), io.StringIO()
    write_sentences(given, format, text)
    if file is None:
        return text.getvalue()
    if not isinstance(file, str | os.PathLike):
        file.write(text.getvalue())
        return None
    path, content = Path(file).expanduser(), text.getvalue().encode(errors="backslashreplace")
    with writing(path):
        if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
            path.write_bytes(content)
            return None
        path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path.resolve()) as out:
        out.write(content)
    return None


def evaluate(
    gold: Corpus,
    predicted: Corpus,
    *,
    baseline: Corpus | None = None,
    heads: str | None = None,
    scheme: str = DEFAULT_SCHEME,
    seed: int = 0,
    html: str | Path | None = None,
) -> dict[str, Any]:
    """Scores predictions, with the keys and values of `ccgjax eval --json`.

    Args:
        gold: the right analyses, as sentences or as files.
        predicted: a system's analyses of the same sentences, or its n-best lists.
        baseline: a second system's analyses, to test the difference for significance.
        heads: the head rule. By default it is the one that `predicted` records.
        scheme: the categories that UD trees in `gold` are given, unless they have some.
        seed: of the bootstrap that gives the confidence intervals.
        html: a file for a page of gold beside predicted, with the errors marked.

    Examples:
        >>> gold = [Sentence(["red", "wine"], supertags=["N/N", "N"])]
        >>> evaluate(gold, [Sentence(["red", "wine"], supertags=["N", "N"])])["supertag_accuracy"]
        50.0
    """
    from ccgjax.run.scoring import Named, checked_page, score_systems

    _check_choice(heads, (*HEAD_RULES, None), "heads")
    _check_choice(scheme, SCHEMES, "scheme")
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"must be a whole number, at least 0, got {seed!r}", "seed")
    page = None if html is None else checked_page(html, "html")
    given = {"gold": gold, "predicted": predicted}
    given |= {} if baseline is None else {"baseline": baseline}
    first, *outputs = (Named(as_spec(c) or name, as_corpus(c, name)) for name, c in given.items())
    return score_systems(first, outputs, heads, scheme, seed, page)[0]


def train(
    config: str | Path = "scm",
    workdir: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    network: nn.Module | None = None,
    progress: bool = True,
) -> LoadedModel:
    r"""Trains a model as `ccgjax train` does, and leaves the process's settings as they were.

    Args:
        config: a bundled config's name, or a config file.
        workdir: a folder in which the run is stored, and from which the same call resumes it.
            With None, nothing is left on the disk.
        overrides: values by field, such as `{"steps": 50, "data.raw": "text.txt"}`. A data field
            takes whatever `read` does. If none is given, the bundled sample is used.
        network: a Flax module of your own, to take the place of the LSTMs of `bilstm`. It maps
            `[batch, words, size]` to `[batch, words, any size]`, and is also given a boolean
            `mask` of `[batch, words]` and the flag `train`, if it has arguments of those names.
        progress: whether to show a progress bar and notes. Warnings are always shown.

    Returns:
        The model, as `load` gives it. Its `metrics` are those of `metrics.json`.

    Examples:
        >>> words = {"dogs": "NP", "cats": "NP", "bark": r"S[dcl]\NP"}
        >>> data = {"data.labelled": words, "data.raw": ["dogs bark", "cats bark"]}
        >>> model = train("scm", overrides=data | {"steps": 2}, progress=False)
        >>> model.metrics["steps"]
        2
    """
    from ccgjax.run import loaded, training
    from ccgjax.run.configs import load_config
    from ccgjax.run.data import DATA_FIELDS
    from ccgjax.run.workdir import Workdir

    if workdir == "":
        raise InputError("needs a folder, or None", "workdir")
    with ExitStack() as stack:
        stack.enter_context(only_warnings(not progress))
        stack.enter_context(_fields_without_flags())
        path = workdir or stack.enter_context(tempfile.TemporaryDirectory(prefix="ccgjax-"))
        folder = Workdir(path, is_kept=workdir is not None)
        fields, in_memory = dict(_dotted(overrides or {})), {}
        for name in (name for name in DATA_FIELDS if f"data.{name}" in fields):
            given = fields[f"data.{name}"]
            if (spec := "" if given is None else as_spec(given)) is None:
                spec = str(folder.data / f"{name}.json")
                in_memory[name] = given
            fields[f"data.{name}"] = spec
        resolved = load_config(config, fields)
        held = {
            resolved.data[name]: _held(name, given, resolved.data.scheme)
            for name, given in in_memory.items()
        }
        stack.enter_context(loaded.own_network(network, resolved))
        training.train(resolved, folder, fields, held, owns_process=False)
        return loaded.load(folder.path, network)


def _held(field: str, given: Corpus, scheme: str) -> list[Sentence]:
    """Just as a file's sentences would reach the learner, so that the fingerprint is the same."""
    name, is_labelled = f"data.{field}", field in ("labelled", "dictionary")
    sentences = [s for s in as_corpus(given, name, "labelled" if is_labelled else "any") if s.words]
    if field == "raw":
        return sentences
    sentences = converted(sentences, name, field == "eval", scheme)
    for number, sentence in enumerate(sentences):
        if needs_conversion(sentence):  # no file beside its treebank counts any more
            sentences[number] = replace(sentence, place=f"{name}:{number + 1}")
        elif sentence.ud and sentence.derivation and field != "eval":  # crossing arcs are lifted
            sentences[number] = sentence.with_derivation(sentence.derivation, sentence.head_rule)
    return sentences


def _dotted(overrides: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A dict is a group of fields, unless it is a data field's tag dictionary."""
    if not hasattr(overrides, "items"):
        raise InputError("must be a dict of values by field", "overrides")
    for key, value in overrides.items():
        field = f"{prefix}{key}"
        if hasattr(value, "items") and not field.startswith("data."):
            yield from _dotted(value, f"{field}.")
        else:
            yield field, value


@contextmanager
def _fields_without_flags() -> Iterator[None]:
    """An error names a field as the caller wrote it."""
    try:
        yield
    except InputError as error:
        error.cause, error.place, *rest = (
            text.replace("--config.", "")
            .replace("--config", "config")
            .replace("--workdir", "workdir")
            for text in (error.cause, error.place, str(error))
        )
        error.args = tuple(rest)
        raise


def _check_choice(value: object, choices: tuple[str | None, ...], name: str) -> None:
    if value not in choices:
        raise InputError(f"must be one of {', '.join(map(str, choices))}, got {value!r}", name)
