import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import ccgjax
from ccgjax import InputError
from ccgjax.models.interface import Stored
from ccgjax.models.registry import REGISTRY, kind
from ccgjax.run.files import read_json
from ccgjax.run.storage import fingerprint, load_model, save_model


@pytest.fixture(autouse=True)
def stored():
    description = {"tags": {"sleeps": "S[dcl]\\NP"}, "parses": True}
    save_model(Stored("tiny", 1, description, {"weights": np.arange(6.0)}), Path())


def test_a_loaded_model_takes_strings_and_token_lists():
    model = ccgjax.load(".")
    first, second = model.parse(["Kim sleeps. Lee too.", ["New York", "sleeps"]])
    assert first.words == ("Kim", "sleeps", ".", "Lee", "too", ".")
    assert list(map(str, second.supertags)) == ["NP", "S[dcl]\\NP"] and second.heads == (2, 0)
    assert [len(s.words) for s in model.tag("Kim sleeps. Lee sleeps too.")] == [3, 4]
    assert model.parse([]) == []


@pytest.mark.parametrize("sentence", ["", [], ["a", ""], [1]])
def test_a_bad_sentence_is_named(sentence):
    with pytest.raises(InputError, match="sentence 2"):
        ccgjax.load(".").tag(["Fine.", sentence])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "version 2.*upgrade"),
        ({"kind_version": 2}, "version 2.*upgrade"),
        ({"kind": "antigravity"}, "kind 'antigravity'"),
        ({"kind": []}, "not a ccgjax model"),
        ({"fingerprint": "0"}, "damaged"),
        ({"description": {}}, "damaged"),
    ],
)
def test_a_model_that_we_cannot_read_is_refused(change, message):
    path = Path("model.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        ccgjax.load(".")


def test_a_cut_or_pickled_archive_is_refused():
    Path("model.npz").write_bytes(Path("model.npz").read_bytes()[:50])
    with pytest.raises(InputError, match="damaged"):
        ccgjax.load(".")
    np.savez("model.npz", weights=np.array([{}], dtype=object))
    with pytest.raises(InputError, match="Object arrays cannot be loaded"):
        ccgjax.load(".")


def test_the_fingerprint_sees_names_shapes_types_and_values_but_not_layout():
    a = np.arange(6, dtype=np.int32).reshape(2, 3)
    others = {"b": a}, {"a": a.reshape(3, 2)}, {"a": a.view(np.uint32)}, {"a": a + 1}
    assert fingerprint({"a": a}) not in map(fingerprint, others)
    assert fingerprint({"a": a, "b": a}) == fingerprint({"b": a, "a": np.asfortranarray(a)})


def test_every_kind_has_a_stored_fixture_of_its_current_version(released_work):
    folders = released_work, Path(__file__).parents[1] / "models"
    found = (read_json(path) for folder in folders for path in folder.rglob("model.json"))
    fixtures = {(header["kind"], header["kind_version"]) for header in found}
    kinds = {(name, kind(name).VERSION) for name in REGISTRY}
    assert kinds - fixtures == {("tiny", 1)}


def test_a_model_that_numpy_2_0_gave_a_further_array_loads():
    arrays = {"weights": np.arange(6.0), "file": np.zeros(())}
    save_model(Stored("tiny", 1, {"tags": {}, "parses": True}, arrays), Path())
    with zipfile.ZipFile("model.npz", "a") as npz, npz.open("allow_pickle.npy", "w") as member:
        np.save(member, False)
    assert load_model(Path()).stored.arrays.keys() == arrays.keys()
