"""A parser from a speaker's spreadsheet and ordinary prose."""

from ccgjax.cli.main import main

SPREADSHEET = """Pond words,,
,,
Word,Category,Notes
the,NP/N,
The,NP/N,"at the start, with a capital"
,,
heron,N,
frog,N,
old,N/N,
waits,S[dcl]\\NP,
sees,(S[dcl]\\NP)/NP,
",",",",
.,.,
"""
PROSE = """The heron waits. The old frog sees the heron. The old heron sees the
frog. The toad waits.

The frog sees the old toad. The toad sees the frog.
"""


def test_training_from_a_spreadsheet_and_prose(tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spreadsheet.csv").write_text(SPREADSHEET, "utf-8-sig", newline="\r\n")
    (tmp_path / "prose.txt").write_text(PROSE)
    (tmp_path / "new.txt").write_text("The old toad sees the heron.")
    data = ["--config.data.labelled=spreadsheet.csv", "--config.data.raw=prose.txt"]
    assert main(["train", "--config=scm_best", "--config.steps=2", "--workdir=run", *data]) == 0
    assert "prose.txt: this text is not tokenised" in capsys.readouterr().err + caplog.text
    assert main(["parse", "new.txt", "--model=run", "--format=stagged"]) == 0
    tags = [token.rpartition("|")[2] for token in capsys.readouterr().out.split()]
    assert tags == ["NP/N", "N/N", "N", r"(S[dcl]\NP)/NP", "NP/N", "N", "."]
