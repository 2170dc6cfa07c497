import pickle

import pytest

import ccgjax
from ccgjax.corpus.tokeniser import tokenise
from ccgjax.run.language import LanguageCheck
from tests.run.tiny import model_with

GERMAN = (
    "Der Reiher steht am Ufer und wartet. Er hat heute noch keinen Fisch, aber er gibt nicht auf."
)


@pytest.fixture(scope="module")
def english():
    return ccgjax.load()._model


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        (GERMAN, 1),
        ("Цапля стоит у пруда.", 1),
        ("サギは池のそばで待っている。", 1),
        ("Herons wade.", 0),
        ("Cofilin binds actin and α-catenin, whereas profilin phosphorylates cdc42 in vitro.", 0),
        ("Ngozi Okonjo, Xi Wenjie, Ludwig van der Rohe and Søren Østergaard met Þóra.", 0),
        ("The word цапля means a heron in Russian.", 0),
        ("12 + 30 = 42 !", 0),
    ],
)
def test_only_foreign_text_gets_a_warning_and_only_one(english, caplog, text, warnings):
    check = LanguageCheck()
    for _ in range(3):
        check.check(tokenise(text), english)
    assert caplog.text.count("not to be in the model's language") == warnings


def test_sentences_from_a_pipe_add_up(english, caplog):
    check = LanguageCheck()
    check.check(tokenise("Er steht still."), english)
    assert not caplog.text
    for sentence in tokenise(GERMAN):
        check.check([sentence], english)
    assert "short words" in caplog.text


def test_a_small_vocabulary_judges_scripts_and_none_judges_nothing(caplog):
    small = model_with(known_words=lambda: [f"слово{n}" for n in range(60)])
    LanguageCheck().check(tokenise("Цапля стоит у пруда и ждёт, пока мы все не уйдём."), small)
    LanguageCheck().check(tokenise(GERMAN), model_with())
    assert not caplog.text
    pickle.loads(pickle.dumps(LanguageCheck())).check(tokenise(GERMAN), small)
    assert "script" in caplog.text
