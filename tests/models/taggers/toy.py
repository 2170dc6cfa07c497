"""A toy language, tiny configs, and a tiny BERT made on the spot."""

import json

import numpy as np
from safetensors.numpy import save_file

from ccgjax import Category
from ccgjax.corpus.sentence import Sentence
from ccgjax.run.configs import load_config

NOUNS, VERBS = ["fish", "bears", "cats", "Ducks"], ["fish", "see", "chase", "duck"]
TRANSITIVE, INTRANSITIVE = r"(S[dcl]\NP)/NP", r"S[dcl]\NP"

_WORD_SIZES = {"model.word_size": 6, "model.spelling_size": 3, "optimiser.learning_rate": 0.03}
TINY = {
    "crf": {"model.beam": 3, "optimiser.learning_rate": 0.5},
    "feed_forward": _WORD_SIZES,
    "rnn": _WORD_SIZES | {"model.hidden_size": 12},
    "bilstm": _WORD_SIZES | {"model.hidden_size": 8, "model.layers": 1},
    "encoder": {"optimiser.learning_rate": 0.01},
}


def sentence(text):
    """From `word|POS|category` tokens."""
    words, pos, tags = zip(*(token.split("|") for token in text.split()), strict=True)
    return Sentence(words, pos, tuple(map(Category.parse, tags)))


def corpus(size, seed=0):
    """A verb's category depends on what follows it, and that of `fish` on where it stands."""
    random = np.random.default_rng(seed)

    def phrase():
        return "big|ADJ|N/N " * random.integers(2) + f"{random.choice(NOUNS)}|NOUN|N"

    def predicate():
        verb = f"{random.choice(VERBS)}|VERB"
        return (
            f"{verb}|{TRANSITIVE} {phrase()}" if random.random() < 0.6 else f"{verb}|{INTRANSITIVE}"
        )

    return [sentence(f"{phrase()} {predicate()} .|PUNCT|.") for _ in range(size)]


def tiny_overrides(name, bert=""):
    return (
        TINY[name]
        | {"optimiser.warmup": 2}
        | ({"model.encoder": bert} if name == "encoder" else {})
    )


def tiny_config(name, bert="", **overrides):
    fields = {field.replace("__", "."): value for field, value in overrides.items()}
    return load_config(name, tiny_overrides(name, bert) | fields)


def accuracy(model, gold):
    tagged = model.tag([s.unlabelled() for s in gold])
    pairs = [
        p
        for a, b in zip(tagged, gold, strict=True)
        for p in zip(a.supertags, b.supertags, strict=True)
    ]
    return np.mean([ours == true for ours, true in pairs])


MARKERS = ["[PAD]", "[UNK]", "[CLS]", "[SEP]"]
PIECES = [*MARKERS, "fish", "bear", "cat", "duck", "##s", "see", "chase", "big", *".[]", "sep"]


def write_bert(folder, size=16, window=16):
    random = np.random.default_rng(0)
    layer = "bert.encoder.layer.0"
    shapes = {
        "bert.embeddings.word_embeddings.weight": (len(PIECES), size),
        "bert.embeddings.position_embeddings.weight": (window, size),
        "bert.embeddings.token_type_embeddings.weight": (2, size),
    }
    dense = {f"attention.self.{part}": (size, size) for part in ("query", "key", "value")}
    dense |= {"attention.output.dense": (size, size), "output.dense": (size, 2 * size)}
    for name, shape in (dense | {"intermediate.dense": (2 * size, size)}).items():
        shapes |= {f"{layer}.{name}.weight": shape, f"{layer}.{name}.bias": shape[:1]}
    weights = {name: random.normal(0, 0.2, shape).astype("f4") for name, shape in shapes.items()}
    for name in "bert.embeddings", f"{layer}.attention.output", f"{layer}.output":
        weights[f"{name}.LayerNorm.gamma"] = np.ones(size, "f4")
        weights[f"{name}.LayerNorm.beta"] = np.zeros(size, "f4")
    config = {"model_type": "bert", "hidden_size": size, "intermediate_size": 2 * size}
    config |= {"num_hidden_layers": 1, "num_attention_heads": 2}
    flags = dict.fromkeys(["single_word", "lstrip", "rstrip", "normalized"], False)
    tokeniser = {
        "version": "1.0",
        "added_tokens": [
            {"id": i, "content": piece, "special": True, **flags} for i, piece in enumerate(MARKERS)
        ],
        "normalizer": {
            "type": "BertNormalizer",
            "clean_text": True,
            "handle_chinese_chars": True,
            "strip_accents": None,
            "lowercase": True,
        },
        "pre_tokenizer": {"type": "BertPreTokenizer"},
        "post_processor": {"type": "BertProcessing", "cls": ["[CLS]", 2], "sep": ["[SEP]", 3]},
        "model": {
            "type": "WordPiece",
            "unk_token": "[UNK]",
            "continuing_subword_prefix": "##",
            "max_input_chars_per_word": 100,
            "vocab": {piece: i for i, piece in enumerate(PIECES)},
        },
    }
    folder.mkdir(parents=True, exist_ok=True)
    save_file(weights, folder / "model.safetensors")
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "tokenizer.json").write_text(json.dumps(tokeniser))
    return str(folder)
