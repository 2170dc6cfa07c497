"""The download, from small git repositories that the tests make."""

import hashlib
import subprocess

import pytest

from launch.experiments import corpora, download
from launch.experiments.corpora import Recipe, Source, whole
from launch.experiments.data import corpus_file, default_folder


def git(folder, *arguments):
    identity = "-c", "user.name=test", "-c", "user.email=test@example.org"
    command = ["git", "-C", folder, *identity, "-c", "commit.gpgsign=false", *arguments]
    return subprocess.check_output(command, text=True).strip()


def commit(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    git(folder, "init", "--quiet")
    git(folder, "config", "uploadpack.allowFilter", "true")
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())
    git(folder, "add", ".")
    git(folder, "commit", "--quiet", "--message=files")
    return git(folder, "rev-parse", "HEAD")


def conllu(word):
    return f"1\t{word}\t_\tNOUN\t_\t_\t0\troot\t_\t_\n\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Two files are pinned at a commit that is no longer the newest."""
    folder = tmp_path / "the server"
    texts = {"a.txt": "Zoë\r\n", "b b.txt": "two\n", "held-out.txt": "unseen\n"}
    source = Source("maker/corpus", commit(folder / "maker/corpus", texts))
    commit(folder / "maker/corpus", {"a.txt": "changed\n"})
    recipes = {
        "raw/one.txt": Recipe(whole(source, "a.txt"), "A maker; CC0"),
        "raw/one-more.txt": Recipe(whole(source, "a.txt", "b b.txt"), "A maker; CC BY"),
    }
    sums = (hashlib.sha256(text.encode()).hexdigest() for text in ("Zoë\r\n", "Zoë\r\ntwo\n"))
    (tmp_path / "sums").write_text("".join(map("{}  {}\n".format, sums, recipes)))
    monkeypatch.setattr(download, "recipes", lambda: recipes)
    monkeypatch.setattr(download, "CHECKSUMS", tmp_path / "sums")
    monkeypatch.setattr(download, "SERVER", folder.as_uri())
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")
    monkeypatch.setenv("CCGJAX_DATA", str(tmp_path / "data"))
    return folder


def made():
    return {path.name: path.read_bytes().decode() for path in default_folder().glob("[ru]*/*")}


@pytest.mark.parametrize("has_clones", [False, True])
def test_the_pinned_files_are_made_and_their_licences_printed(server, capsys, has_clones):
    assert download.main(["--clones", str(server)] * has_clones) == 0
    assert made() == {"one.txt": "Zoë\r\n", "one-more.txt": "Zoë\r\ntwo\n"}
    assert "A maker; CC0\n    raw/one.txt\n" in capsys.readouterr().out


def test_only_the_files_that_are_cut_are_downloaded(server):
    assert download.main(["raw/one"]) == 0
    assert list(made()) == ["one.txt"]
    cache = default_folder() / download.CACHE / "maker/corpus"
    kinds = git(cache, "cat-file", "--batch-all-objects", "--batch-check=%(objecttype)")
    assert sorted(kinds.split()) == ["blob", "commit", "tree"]


def test_it_resumes_and_needs_no_source_for_what_it_has(server, capsys):
    download.main(["raw/one"])
    server.rename(gone := server.with_name("gone"))
    assert download.main([]) == 2
    said = capsys.readouterr()
    assert "CC0" in said.out and "maker/corpus: git failed" in said.err.splitlines()[-1]
    assert list(made()) == ["one.txt"]
    gone.rename(server)
    assert download.main([]) == 0 and len(made()) == 2


def test_a_wrong_checksum_writes_nothing_and_a_changed_file_is_kept(server, capsys):
    download.main(["raw/one"])
    (default_folder() / "raw/one.txt").write_text("mine")
    download.CHECKSUMS.write_text("0  raw/one.txt\n0  raw/one-more.txt\n")
    assert download.main([]) == 2
    assert made() == {"one.txt": "mine"}
    changed, wrong = capsys.readouterr().err.splitlines()[-2:]
    assert "one.txt: has been changed" in changed and "one-more.txt: does not have" in wrong


def test_a_clone_that_is_absent_or_too_short_is_named(server, tmp_path, capsys):
    assert download.main(["--clones", str(tmp_path / "clones")]) == 2
    assert capsys.readouterr().err == f"{tmp_path / 'clones'}: holds no clone of maker/corpus\n"
    commit(tmp_path / "clones/corpus", {"a.txt": "another history"})
    assert download.main(["--clones", str(tmp_path / "clones")]) == 2
    assert "has no commit" in capsys.readouterr().err


def test_any_ud_treebank_can_be_named(server, capsys):
    folder = server / "UniversalDependencies/UD_Old_Norse-Saga"
    parts = {"train-b": "b", "train-a": "a", "dev": "old", "test": "unseen"}
    files = {f"non_saga-ud-{part}.conllu": conllu(word) for part, word in parts.items()}
    first = commit(folder, files | {"README.md": "Sagas.\nLicense: CC BY 4.0\n"})
    git(folder, "tag", "r2.1")
    commit(folder, {"non_saga-ud-dev.conllu": conllu("new")})
    assert download.main(["--ud", "Old_Norse-Saga@r2.1"]) == 0
    assert made() == {
        "non_saga.train.conllu": conllu("a") + conllu("b"),
        "non_saga.dev.conllu": conllu("old"),
    }
    credit = capsys.readouterr().out.splitlines()[0]
    assert first in credit and credit.endswith("CC BY 4.0")
    assert download.main(["--ud", "UD_Old_Norse-Saga", "../up"]) == 2
    newer, bad = capsys.readouterr().err.splitlines()
    assert "non_saga.dev.conllu: is not that of" in newer and "expected a name" in bad


def test_a_script_without_its_data_names_the_download(tmp_path):
    with pytest.raises(SystemExit, match=r"no such file; `python -m launch\.experiments\.download"):
        corpus_file(tmp_path, "ud/en.dev.conllu")


def test_every_file_has_a_checksum():
    lines = download.CHECKSUMS.read_text().splitlines()
    assert sorted(line.split()[1] for line in lines) == sorted(corpora.recipes())


def test_a_repeated_derivation_is_replaced_in_place_and_all_are_renumbered():
    def term(number, tag, word):
        return f"ccg({number},\n t({tag}, '{word}', 'x', 'NN', 'O', 'O'))."

    text = "\n\n".join(
        ["% notes", term(4, "n", r"a\'s"), term(5, "n", "b"), term(6, "np", r"a\'s")]
    )
    kept = corpora.prolog(corpora.derivations(text))
    assert corpora.blocks(kept)[1:] == [term(1, "np", r"a\'s"), term(2, "n", "b")]


def test_roles_are_read_from_their_columns():
    columns = ["- (ARG0* *", "- *) (ARG0*)", "try.01 (V*) *", "go.02 (ARG1*) (V*)"]
    rows = [["_"] * 7 + row.split() for row in columns]
    assert list(corpora.predicates(rows)) == ["3\ttry.01\tARG0:1-2 ARG1:4-4", "4\tgo.02\tARG0:2-2"]
