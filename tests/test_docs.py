"""The manual's examples run, its commands are valid and its links lead somewhere."""

import io
import re
import shlex
import shutil
from pathlib import Path

import pytest

from ccgjax.cli import convert, evaluate, parse, reproduce, suggest, tag, train
from ccgjax.cli.main import main
from ccgjax.corpus import sample
from ccgjax.corpus.writing import write_sentences
from ccgjax.run.configs import load_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.S | re.M)


def blocks(page, *languages):
    return [m for m in _BLOCK.finditer(page.read_text("utf-8")) if m[1] in languages]


def commands(page):
    """The arguments of each `ccgjax` command in a shell block, up to any pipe or redirection."""
    text = "".join(block[2] for block in blocks(page, "sh", "console", "")).replace("\\\n", " ")
    found = re.findall(r"(?:^|[$|] )ccgjax ([a-z][^\n]*)", text, re.M)
    # Brackets mark a synopsis.
    return [
        shlex.split(re.split(r" [|>&<]| 2>", c)[0], comments=True) for c in found if " [" not in c
    ]


def pages(having=lambda page: True):
    return pytest.mark.parametrize("page", list(filter(having, PAGES)), ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def users_files():
    """What the examples take the reader to have."""
    short = [sentence for sentence in sample.labelled() if len(sentence.words) <= 6][:12]
    with Path("treebank.auto").open("w", encoding="utf-8") as out:
        write_sentences(short, "auto", out)
    entries = (zip(s.words, s.supertags, strict=True) for s in short)
    Path("dictionary.txt").write_text("".join(f"{w} {t}\n" for pairs in entries for w, t in pairs))
    Path("raw.txt").write_text("".join(" ".join(s.words) + "\n" for s in short))
    shutil.copytree(ROOT / "tests/models/scm/stored_v1", "runs/scm")


@pages(lambda page: blocks(page, "python"))
def test_the_python_blocks_run_in_order(page, users_files, quick_compilation):
    names = {}
    for block in blocks(page, "python"):
        lines_above = "\n" * block.string.count("\n", 0, block.start(2))
        exec(compile(lines_above + block[2], page, "exec"), names)


@pages(commands)
def test_the_commands_have_real_flags_configs_and_fields(page, monkeypatch, capsys):
    def load(args):
        if not Path(args.config).suffix:
            load_config(args.config, train.parse_overrides(args.overrides))

    for module in convert, evaluate, parse, reproduce, suggest, tag:
        monkeypatch.setattr(module, "run", lambda args: None)
    monkeypatch.setattr(train, "run", load)
    for arguments in commands(page):
        if "--help" not in arguments:
            assert main(arguments) == 0, (arguments, capsys.readouterr().err)


@pages()
def test_the_links_lead_somewhere(page):
    def prose(path):
        return _BLOCK.sub("", path.read_text("utf-8"))

    def anchors(path):
        headings = re.findall(r"^#+ (.*)", prose(path), re.M)
        return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", re.sub("`.*?`", "", prose(page)))
    targets = [(page.parent / name if name else page, anchor) for name, anchor in links]
    broken = [(p.name, a) for p, a in targets if not p.exists() or (a and a not in anchors(p))]
    assert broken == []


def test_the_tutorial_prints_what_it_shows(monkeypatch, capsys, quick_compilation):
    page = ROOT / "docs/your-language.md"
    for name, block in zip(["dictionary.txt", "text.txt"], blocks(page, "text"), strict=True):
        Path(name).write_text(block[2], "utf-8")
    [session] = blocks(page, "console")
    sentence, shown = re.search(r'echo "(.*?)" [^\n]*\n(.*)', session[2], re.S).groups()
    training, parsing, *_ = commands(page)
    assert main(training) == 0
    capsys.readouterr()
    monkeypatch.setattr("sys.stdin", io.StringIO(sentence))
    assert main(parsing) == 0
    assert capsys.readouterr().out == shown + "\n"


def test_the_picture_is_what_the_bundled_model_draws(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("We like the trees that you drew."))
    assert main(["parse", "--format=svg"]) == 0
    assert capsys.readouterr().out == (ROOT / "docs/derivation.svg").read_text("utf-8")
