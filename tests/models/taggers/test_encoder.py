import json
import os
import shutil
from functools import partial

import jax
import numpy as np
import pytest

from ccgjax import InputError
from ccgjax.corpus.sentence import Sentence
from ccgjax.tagging.architectures import build
from ccgjax.tagging.batches import gather, pack
from ccgjax.tagging.features import NONE
from ccgjax.tagging.network import FIXED
from ccgjax.tagging.pretrained import PIECE, PieceFeatures, encoder_revision, read_encoder, windows
from tests.models.taggers import toy

MINILM = "sentence-transformers/all-MiniLM-L6-v2"


def labeller_of(encoder):
    model = {"architecture": "encoder", "encoder": str(encoder), "dropout": 0.1}
    return build(model, [], [["N", "S"]])


def from_hub(name, file):
    from huggingface_hub import hf_hub_download

    try:
        return hf_hub_download(name, file)
    except Exception as error:
        pytest.skip(f"the hub cannot be reached for {name}: {type(error).__name__}")


def test_minilm_equals_its_onnx_export():
    onnxruntime = pytest.importorskip("onnxruntime")
    from_hub(MINILM, "model.safetensors")
    session = onnxruntime.InferenceSession(from_hub("Xenova/all-MiniLM-L6-v2", "onnx/model.onnx"))
    labeller = labeller_of(MINILM).initialised(jax.random.key(0))
    sentences = [
        Sentence(tuple(text.split())) for text in ("Zoë unlatches the gate .", "Why not ?")
    ]
    encoded = labeller.featuriser.encode(sentences)
    batch = gather(encoded, pack(encoded)[0])  # both in one row, and padding
    apply = jax.jit(partial(labeller.network.apply, mutable="intermediates"))
    _, sown = apply({"params": labeller.parameters, FIXED: labeller.fixed}, batch)
    for segment in range(2):
        ids = encoded.features[None, encoded.segment == segment, PIECE].astype(np.int64)
        inputs = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
        ours = sown["intermediates"]["hidden"][0][batch.segment == segment]
        np.testing.assert_allclose(ours, session.run(None, inputs)[0][0], atol=1e-4)


@pytest.mark.skipif(
    not os.environ.get("CCGJAX_LARGE_DOWNLOADS"),
    reason="downloads over 1 GB; set CCGJAX_LARGE_DOWNLOADS=1",
)
@pytest.mark.parametrize("name", ["bert-base-cased", "bert-base-multilingual-cased"])
def test_cased_berts_load_and_keep_case(name):
    from_hub(f"google-bert/{name}", "model.safetensors")
    labeller = labeller_of(f"google-bert/{name}")
    assert (labeller.network.layers, labeller.fixed["places"].shape) == (12, (512, 768))
    pieces = labeller.featuriser.encode([Sentence(("Bill", "bill"))]).features[:, PIECE]
    assert (pieces[0], pieces[-1]) == (101, 102)
    assert pieces[1] != pieces[2]


@pytest.mark.parametrize("size", [1, 2, 7, 14])
def test_windows_predict_each_position_once_with_context_on_both_sides(size):
    for length in range(60):
        found = list(windows(length, size))
        assert [at for _, predicted in found for at in predicted] == list(range(length))
        for seen, predicted in found:
            assert len(seen) == min(size, length)
            for at in predicted:
                assert at - seen.start >= min(at, size // 4)
                assert seen.stop - 1 - at >= min(length - 1 - at, size // 4)


def test_a_sentence_longer_than_the_window_is_tagged_whole(trained):
    words = ("big", "cats", "chase", "bears", ".") * 20
    tagged, *_ = trained("encoder").tag([Sentence(words), *toy.corpus(9)])
    assert len(tagged.supertags) == 100
    assert {str(tag) for tag in tagged.supertags[::5]} == {"N/N"}


def test_a_word_is_predicted_at_its_first_piece_and_markers_in_text_stay_text(bert):
    encoded = PieceFeatures(read_encoder(bert).tokeniser, 16).encode([Sentence(("Cats", "[SEP]"))])
    pieces = [toy.PIECES[piece] for piece in encoded.features[:, PIECE]]
    assert pieces == ["[CLS]", "cat", "##s", "[", "sep", "]", "[SEP]"]
    assert encoded.word.tolist() == [NONE, 0, NONE, 1, NONE, NONE, NONE]


@pytest.mark.parametrize(
    ("file", "change", "cause"),
    [
        ("model.safetensors", None, "has no model.safetensors"),
        ("model.safetensors", "junk", "cannot read as safetensors"),
        ("config.json", "{", "cannot read as JSON"),
        ("config.json", {"model_type": "gpt2"}, "model_type 'gpt2'; supported: bert"),
        ("config.json", {"num_hidden_layers": 2}, "lacks encoder.layer.1"),
        ("config.json", {"intermediate_size": 5}, "has shape"),
        ("tokenizer.json", "{}", "not the tokeniser"),
    ],
)
def test_a_broken_folder_is_explained(bert, tmp_path, file, change, cause):
    path = shutil.copytree(bert, tmp_path / "bert") / file
    if change is None:
        path.unlink()
    else:
        text = (
            change if isinstance(change, str) else json.dumps(json.loads(path.read_text()) | change)
        )
        path.write_text(text)
    with pytest.raises(InputError, match=cause) as caught:
        labeller_of(path.parent)
    assert str(path.parent) in caught.value.place


def test_a_missing_folder_is_not_sought_on_the_hub(tmp_path):
    with pytest.raises(InputError, match="neither a folder nor"):
        labeller_of(tmp_path / "missing")


def test_a_revision_chooses_among_the_commits_of_the_hubs_cache(tmp_path, monkeypatch):
    pytest.importorskip("huggingface_hub")
    model, old, new = tmp_path / "models--owner--name", "a" * 40, "b" * 40
    (model / "refs").mkdir(parents=True)
    for reference, commit in ("v1", old), ("main", new):
        (model / "refs" / reference).write_text(commit)
        (model / "snapshots" / commit).mkdir(parents=True)
        (model / "snapshots" / commit / "config.json").write_text("{}")
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    names = "owner/name", "owner/name@v1", f"owner/name@{old}", str(tmp_path)
    assert list(map(encoder_revision, names)) == [new, old, old, ""]
