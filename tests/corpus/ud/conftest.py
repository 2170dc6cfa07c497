import pytest

from ccgjax.corpus.sentence import Sentence, UdToken

_FEATURES = {
    "fin": "VerbForm=Fin",
    "imp": "Mood=Imp|VerbForm=Fin",
    "inf": "VerbForm=Inf",
    "ing": "Tense=Pres|VerbForm=Part",
    "part": "Tense=Past|VerbForm=Part",
    "rel": "PronType=Rel",
    "int": "PronType=Int",
    "clitic": "Clitic=Yes",
    "": "_",
}


def _read(text):
    rows = [(*token.split("|"), "")[:5] for token in text.split()]
    return Sentence(
        words=tuple(row[0] for row in rows),
        pos=tuple(row[1] for row in rows),
        heads=tuple(int(row[2]) for row in rows),
        ud=tuple(UdToken("_", row[1], "_", _FEATURES[row[4]], row[3]) for row in rows),
        id="s1",
        place="toy.conllu:7",
    )


@pytest.fixture
def ud_sentence():
    """Reads tokens written `form|UPOS|head|relation`, and optionally `|features` in short."""
    return _read
