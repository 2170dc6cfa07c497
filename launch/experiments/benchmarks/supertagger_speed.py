"""Words a second in training and in tagging, for the English runs of the supertaggers' table.

A run that is not there is trained first. Compilation is left out.
Training is timed on a random part of an epoch, and tagging on sentences from en.dev, from
strings to categories. The encoder's peer is onnxruntime.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.models.taggers.learner import hold_out
from ccgjax.models.taggers.model import SupervisedTagger
from ccgjax.run.configs import load_config
from ccgjax.run.environment import configure_jax
from ccgjax.run.storage import load_model
from ccgjax.tagging.batches import gather, shuffled_batches
from ccgjax.tagging.features import NONE
from ccgjax.tagging.fit import Schedule, run_epoch, start
from ccgjax.tagging.labeller import number_labels, supertags
from ccgjax.tagging.pretrained import PIECE
from launch.experiments.data import add_data_option, converted, corpus_file
from launch.experiments.runner import Cell, Runner
from launch.experiments.specs.supertaggers import CORPORA, TAGGERS

# The batches to train on, and the step between the sentences to tag.
WORK = {
    "crf": (30, 1),
    "feed_forward": (100, 1),
    "rnn": (100, 1),
    "bilstm": (30, 1),
    "encoder": (12, 4),
}
ONNX_EXPORT, ONNX_BATCH = "Xenova/all-MiniLM-L6-v2", 32


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - began


def training_speed(
    model: SupervisedTagger, name: str, treebank: list[Sentence], batches: int
) -> float:
    config, labeller = load_config(name), model.labeller
    sentences, _ = hold_out(treebank, config.data.holdout)
    encoded = labeller.featuriser.encode(sentences)
    labels = jnp.asarray(number_labels(supertags(sentences), labeller.labels))
    segments, random = np.unique(encoded.segment), np.random.default_rng(0)
    layouts = shuffled_batches(encoded, segments, config.batch_size, random)[:batches]
    schedule = Schedule(*(config.optimiser[field] for field in Schedule._fields))
    progress = start(labeller.parameters, config.optimiser.name)

    def run(layouts: list[np.ndarray]) -> object:
        data = labeller, encoded, labels, layouts
        return run_epoch(jax.random.key(0), progress, *data, config.optimiser.name, schedule)

    run(list({layout.shape: layout for layout in layouts}.values()))
    words = sum(np.count_nonzero(gather(encoded, layout).word != NONE) for layout in layouts)
    return words / seconds(lambda: run(layouts))


def onnx_seconds(model: SupervisedTagger, sentences: list[Sentence]) -> float:
    """The bare encoder, on pieces that are ready, sorted by length and batched."""
    import onnxruntime
    from huggingface_hub import hf_hub_download

    session = onnxruntime.InferenceSession(hf_hub_download(ONNX_EXPORT, "onnx/model.onnx"))
    encoded = model.labeller.featuriser.encode(sentences)
    ends = np.flatnonzero(np.diff(encoded.segment)) + 1
    lines = sorted(np.split(encoded.features[:, PIECE].astype(np.int64), ends), key=len)
    batches = []
    for first in range(0, len(lines), ONNX_BATCH):
        part = lines[first : first + ONNX_BATCH]
        ids = np.stack([np.pad(line, (0, len(part[-1]) - len(line))) for line in part])
        batches.append(
            {"input_ids": ids, "attention_mask": 1 * (ids > 0), "token_type_ids": 0 * ids}
        )
    session.run(None, batches[0])
    return seconds(lambda: [session.run(None, batch) for batch in batches])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_option(parser)
    parser.add_argument("--workdir", type=Path, default=Path("runs/tables"), help="of the tables")
    parser.add_argument("--taggers", nargs="+", choices=WORK, default=list(WORK))
    options = parser.parse_args()

    configure_jax()
    treebank = converted(corpus_file(options.data, "ud/en.train.conllu"))
    dev = [
        Sentence(s.words) for s in read_corpus(str(corpus_file(options.data, "ud/en.dev.conllu")))
    ]
    english = Cell(data=CORPORA["english"])
    for name in options.taggers:
        run = Runner(options.data, options.workdir).result(TAGGERS[name] | english, seed=0)
        model, (batches, stride) = load_model(run.workdir), WORK[name]
        sentences = dev[::stride]
        words = sum(len(sentence.words) for sentence in sentences)
        model.tag(sentences)
        tagging = words / seconds(lambda: model.tag(sentences))  # noqa: B023
        training = training_speed(model, name, treebank, batches)
        print(
            f"{name}: training {training:,.0f}, tagging {tagging:,.0f} words a second", flush=True
        )
        if name == "encoder":
            peer = words / onnx_seconds(model, sentences)
            print(f"onnxruntime: {peer:,.0f} words a second; ours is {tagging / peer:.2f} of that")


if __name__ == "__main__":
    main()
