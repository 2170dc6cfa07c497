import io

import pytest

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.writing import write_sentences


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as the content of a file named `input`."""

    def read_content(content, expect="any"):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(read_sentences(path, expect))

    return read_content


@pytest.fixture
def write():
    def write_text(sentences, format):
        out = io.StringIO()
        write_sentences(sentences, format, out)
        return out.getvalue()

    return write_text
