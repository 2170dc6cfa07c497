import gzip
import tempfile
import tracemalloc

import numpy as np
import pytest

from ccgjax import InputError
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.spool import Spool
from ccgjax.corpus.streaming import StreamedCorpus, can_stream, content_hash


def test_a_stream_has_the_sentences_and_the_hash_of_the_loaded_corpus(tmp_path):
    (tmp_path / "a.txt").write_text("Owls hoot .\n\nMice hide .\n")
    (tmp_path / "b.gz").write_bytes(gzip.compress(b"Cats|NNS|NP nap|VBP|S\\NP\n"))
    stream = StreamedCorpus(str(tmp_path), watched={("Cats", "nap"), ("Dogs", "bark")})
    loaded = read_corpus(str(tmp_path))
    assert list(stream) == list(stream) == [sentence.unlabelled() for sentence in loaded]
    assert (len(stream), stream.hash, stream.shared) == (3, content_hash(loaded), {("Cats", "nap")})
    assert can_stream(str(tmp_path)) and not can_stream("-")


def test_text_that_changes_between_passes_is_refused(tmp_path):
    (path := tmp_path / "a.txt").write_text("Owls hoot .\n")
    stream = StreamedCorpus(str(path))
    path.write_text("Owls sleep .\n")
    with pytest.raises(InputError, match="changed while it was being read"):
        list(stream)


def test_a_stream_holds_no_sentences(tmp_path):
    (path := tmp_path / "a.txt").write_text("Owls hoot at night .\n" * 3000)

    def peak(read):
        tracemalloc.start()
        try:
            assert sum(1 for _ in read(str(path))) == 3000
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(StreamedCorpus) < peak(read_corpus) / 4


def test_a_spool_gives_its_records_back_at_every_pass():
    spool, records = Spool(), [[np.arange(3), np.zeros(0)], [np.ones(2, np.int32)]]
    for record in records:
        spool.append(record)
    for _ in range(2):
        np.testing.assert_equal(list(spool), records)


def test_a_spool_that_cannot_be_written_says_where(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match=r"gone: cannot keep the raw text here.*TMPDIR"):
        Spool().append([np.arange(3)])
