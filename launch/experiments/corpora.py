"""The public corpora: who made each file, where it is pinned, and how it is cut."""

import html
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple, Protocol

from launch.experiments.data import converted, written
from launch.experiments.repositories import Repository


class Source(NamedTuple):
    name: str  # owner/repository
    commit: str


class Store(Protocol):
    def repository(self, source: Source) -> Repository: ...

    def file(self, name: str) -> Path:
        """Another file of the data folder, which is made first if need be."""


class Recipe(NamedTuple):
    cut: Callable[[Store], str]
    credit: str  # with the licence


def _treebank(name: str, commit: str) -> Source:
    return Source(f"UniversalDependencies/UD_{name}", commit)


RTE = Source("kovvalsky/LangPro", "447ea3b82104bcb76e17c926c0f851b37b1c0837")
SICK = Source("kovvalsky/LangPro", "dab8402b45fbc8a85937d9104d5182a4d7e37e11")
UD2CCG = Source("masashi-y/ud2ccg", "0ff3ce645dbe3e94a674c6236a226673a2ca3a75")
XLCI = Source("texttheater/xlci", "702d3e90b2a97f56b98da62cd072f0988fcfa5a7")
GUM = Source("amir-zeldes/gum", "72ce5ac14978a324c2fd18d49484e65292cbe316")
PROPBANK = Source("propbank/propbank-release", "4abade0b53ce4a181e1d98b3518101c1a44d395a")
GAP = Source("google-research-datasets/gap-coreference", "83135f26025cdd705c04f77e940d0c9201116b80")
SPEECHES = Source("stdlib-js/datasets-sotu", "3fe128bad40ad366f8696b7ca25f825ca36869ef")
EWT = _treebank("English-EWT", "15d613d8447b3478787d4c278730a1e48a945efb")
BOOKS = {
    "arthur-conan-doyle_the-adventures-of-sherlock-holmes": (
        "23b2b6e0aa1350aaccaac91e1d0fe3bb6ed4c81f"
    ),
    "bertrand-russell_the-problems-of-philosophy": ("6d2f24b18a4263d7ca43022163cfa9e1f366c9ba"),
    "f-scott-fitzgerald_the-great-gatsby": ("194dc118c0f998da3bc5443d97370e16781b899a"),
    "h-g-wells_short-fiction": ("7f7a769669769accb725143813b05ec77c1f9761"),
    "p-g-wodehouse_love-among-the-chickens": ("225f938a7eea9b3fa721065cf04917f253733285"),
    "john-maynard-keynes_the-economic-consequences-of-the-peace": (
        "295ec2bb3a8b2af528a01507fdd4993f4f928265"
    ),
}
# Our name, the treebank, its files' prefix, its commit, its licence, and `ours=its` for each part.
# `/2` takes the first sentence, the third and so on. A PUD treebank has one part, named test.
TREEBANKS = """
ar Arabic-PUD ar_pud be733f45d21f42d506c62930f806ed2182a5ee3d BY-SA-3.0 dev=test/2
childes English-CHILDES en_childes 1036d3e0348f4a3c867d2951ecc9228c0ca9095f BY-SA-4.0 dev/2
cs Czech-PUD cs_pud f68c66ccd8ab08fa343783a806fed446b905c07e BY-SA-4.0 dev=test/2
da Danish-DDT da_ddt 85faf86dc39f735722925fb1e822070d83649068 BY-SA-4.0 dev
en-atis English-Atis en_atis d1b43fe134cae17f65147e69accdf57c521d8af8 BY-SA-4.0 train dev
eu Basque-BDT eu_bdt b103756e7d3dca0130807308c73eb170fdba5394 BY-NC-SA-3.0 dev
ga Irish-IDT ga_idt 84cb13adec7fdf6c905f664a719aa8c913457282 BY-SA-3.0 train dev
it Italian-ParTUT it_partut 5fcc2b37885c8609f2301358f55b18a62f90242b BY-NC-SA-4.0 train
it Italian-ISDT it_isdt 689c1bf3c7d132903d2196ac69b76a0933c90997 BY-NC-SA-3.0 dev
ko Korean-GSD ko_gsd 95c092e9c9ae5cafd1710d293df1cb5a5146e326 BY-SA-4.0 train dev
nl Dutch-Alpino nl_alpino 95e374a608d114ec6c6b32f0fbd5f324d29ef286 BY-SA-4.0 dev
pt Portuguese-Bosque pt_bosque 5de7ac34028ff6d1718031a4b0ae895717ed8dbe BY-SA-4.0 dev
sl Slovenian-SSJ sl_ssj 17011b12eae4e522da4d1eeeffd439085466623c BY-SA-4.0 dev
sv Swedish-Talbanken sv_talbanken 30067217d275233ed460d0c0abafeaf22d63a3d2 BY-SA-4.0 dev
tr Turkish-Atis tr_atis 22eef3a166408d21f1f563b9b553b9ed04a16e78 BY-SA-4.0 train dev
wo Wolof-WTB wo_wtb 575a3ab64619a91de9950f01afb7c9f2d8cd28c4 BY-SA-4.0 train dev
zh Chinese-PUD zh_pud 2849afd946a8c01b3e9acdf3e7afa8670cf2777d BY-SA-3.0 train=test
zh Chinese-GSD zh_gsd 200dbe8acf60ff0d194f2d30bf925c410eee762a BY-SA-4.0 dev
"""
# Those whose texts are CC BY, CC BY-SA or in the public domain.
GUM_GENRES = "academic|bio|conversation|court|interview|news|speech|textbook|vlog|voyage"
FIRST_SPEECH = 1934
LEAST_AGREEMENT = 0.7
CAPTIONS_PART = 600  # sentences
SMALL_LANGUAGES, SMALL_WORDS, SMALL_SHARE, SMALL_TAGS = ("ga", "ko", "tr", "wo"), 300, 0.1, 3
PROLOG_HEADER = ":- op(601, xfx, (/)).\n:- op(601, xfx, (\\)).\n\n"
ROLES_HEADER = (
    "# sent_id, predicate's token, roleset, roles as LABEL:FIRST-LAST. Tokens count from 1.\n"
)
_TOKEN = re.compile(r"^ *t\([^']*'((?:\\.|[^'\\])*)'", re.MULTILINE)
_NOT_THE_BOOK = re.compile("colophon|imprint|titlepage|uncopyright|endnotes")
_converted = lru_cache(1)(converted)  # a training file gives a dictionary, and then text


def whole(source: Source, *paths: str) -> Callable[[Store], str]:
    return lambda store: "".join(store.repository(source).text(*paths))


def blocks(text: str) -> list[str]:
    return re.split(r"\n\s*\n", text.strip())


def joined(paragraphs: list[str]) -> str:
    return "".join(f"{paragraph}\n\n" for paragraph in paragraphs)


def one_line(text: str) -> str:
    return " ".join(text.split())


def every_other(source: Source, path: str, store: Store) -> str:
    return joined(blocks(whole(source, path)(store))[::2])


def derivations(text: str) -> list[str]:
    """Of Prolog terms with the same tokens one is kept: the last, in the place of the first."""
    terms = re.findall(r"^ccg\(.*?\)\.$", text, re.DOTALL | re.MULTILINE)
    return list({tuple(_TOKEN.findall(term)): term for term in terms}.values())


def prolog(terms: list[str]) -> str:
    renumbered = [
        re.sub(r"\d+", str(number), term, count=1) for number, term in enumerate(terms, 1)
    ]
    return PROLOG_HEADER + joined(renumbered)


def news(part: str, store: Store) -> str:
    """The halves of RTE-2 followed by RTE-3, or the first half of RTE-1."""
    names = ["rte1-dev"] if part == "dev" else ["RTE2_dev_stanford_fix", "RTE3_pairs_dev-set-final"]
    terms = derivations(whole(RTE, *(f"ccg_sen/{name}_ccg.pl" for name in names))(store))
    half = len(terms) // 2
    return prolog(terms[half:] if part == "train-b" else terms[:half])


def captions(part: str, store: Store) -> str:
    """The last sentences are in neither part."""
    terms = derivations(whole(SICK, "SICK_data/anno/nltk_depccg.trihf.sep.pl")(store))
    training, dev = terms[: -2 * CAPTIONS_PART], terms[-2 * CAPTIONS_PART : -CAPTIONS_PART]
    return prolog(dev if part == "dev" else training)


def genia(store: Store) -> str:
    lines = whole(UD2CCG, "biomedical/GENIA1000.staggedgold")(store).split("\n")
    return "\n".join(lines[:500]) + "\n"


def ewt_train(store: Store) -> str:
    names = whole(EWT, "not-to-release/file-lists/files.train")(store).split()
    return whole(EWT, *(f"not-to-release/sources/{name}" for name in names))(store)


def gum(part: str, store: Store) -> str:
    section = whole(GUM, "splits.md")(store).partition(f"## {part}\n")[2].partition("##")[0]
    names = sorted(re.findall(rf"GUM_(?:{GUM_GENRES})_\w+", section))
    return whole(GUM, *(f"dep/{name}.conllu" for name in names))(store)


def roles(part: str, store: Store) -> str:
    """PropBank's predicates in the sentences of EWT."""
    documents = defaultdict(list)
    for block in blocks(store.file(f"ud/en.{part}.conllu").read_text(encoding="utf-8")):
        (sentence,) = re.findall(r"^# sent_id = (.*)", block, re.MULTILINE)
        xpos = re.findall(r"^\d+\t(?:[^\t]*\t){3}([^\t]*)", block, re.MULTILINE)
        documents[sentence.rpartition("-")[0]].append((sentence, xpos))
    propbank = store.repository(PROPBANK)
    paths = {d: f"data/google/ewt/{d.replace('-', '/00/', 1)}.xml.gold_skel" for d in documents}
    paths = {name: path for name, path in paths.items() if path in propbank.files}
    lines = [ROLES_HEADER]
    for name, text in zip(paths, propbank.text(*paths.values()), strict=True):
        for (sentence, xpos), block in zip(documents[name], blocks(text), strict=False):
            rows = [line.split() for line in block.split("\n")]
            if is_aligned(rows, xpos):
                lines += (f"{sentence}\t{line}\n" for line in predicates(rows))
    return "".join(lines)


def is_aligned(rows: list[list[str]], xpos: list[str]) -> bool:
    """PropBank leaves out the words, so only the POS tags show that the sentence is the same."""
    agreed = sum(row[4] == tag for row, tag in zip(rows, xpos, strict=False))
    return len(rows) == len(xpos) and agreed >= LEAST_AGREEMENT * len(xpos)


def predicates(rows: list[list[str]]) -> Iterator[str]:
    """From the columns of CoNLL-2012: the eighth has rolesets, and each later one has brackets."""
    heads = [(token, row[7]) for token, row in enumerate(rows, 1) if row[7] != "-"]
    for column, (head, roleset) in enumerate(heads, 8):
        spans, label, first = [], "", 0
        for token, row in enumerate(rows, 1):
            if row[column].startswith("("):
                label, first = row[column].strip("(*)"), token
            if row[column].endswith(")") and label != "V":
                spans.append(f"{label}:{first}-{token}")
        yield f"{head}\t{roleset}\t{' '.join(spans)}"


def tatoeba(store: Store) -> str:
    """Less the sentences of CCGweb, which models are scored on."""
    paths = (f"data/{name}.src.tok" for name in ("train.eng-eng", "dev.deu-eng", "test.deu-eng"))
    text, *others = store.repository(XLCI).text(*paths)
    scored = set("".join(others).split("\n")) | {""}
    return "".join(f"{line}\n" for line in text.split("\n") if line not in scored)


def wikipedia(store: Store) -> str:
    paths = (f"gap-{part}.tsv" for part in ("development", "test", "validation"))
    rows = (row for text in store.repository(GAP).text(*paths) for row in text.split("\n")[1:])
    return joined(list(dict.fromkeys(one_line(row.split("\t")[1]) for row in rows if row)))


def speeches(store: Store) -> str:
    repository = store.repository(SPEECHES)
    years = {path: re.fullmatch(r"data/(\d{4})_.*\.txt", path) for path in repository.files}
    paths = [path for path, year in years.items() if year and int(year[1]) >= FIRST_SPEECH]
    return joined([one_line(text) for text in repository.text(*paths)])


def books(store: Store) -> str:
    paragraphs = []
    for name, commit in BOOKS.items():
        book = store.repository(Source(f"standardebooks/{name}", commit))
        paths = [path for path in book.files if path.startswith("src/epub/text/")]
        for text in book.text(*(path for path in paths if not _NOT_THE_BOOK.search(path))):
            for markup in re.findall(r"<p\b[^>]*>(.*?)</p>", text, re.DOTALL):
                plain = html.unescape(re.sub("<[^>]+>", "", markup))
                paragraphs.append(one_line(plain.replace("\N{WORD JOINER}", "")))
    return joined(list(dict.fromkeys(paragraphs)))


def small_dictionary(language: str, store: Store) -> str:
    """What a speaker could supply in a few hours: the commonest words' commonest categories."""
    tags: dict[str, Counter[str]] = defaultdict(Counter)
    for sentence in _converted(store.file(f"ud/{language}.train.conllu")):
        for word, tag in zip(sentence.words, sentence.supertags, strict=True):
            tags[word][str(tag)] += 1
    lines = []
    for word in sorted(tags, key=lambda word: (-tags[word].total(), word))[:SMALL_WORDS]:
        least = SMALL_SHARE * tags[word].total()
        kept = (tag for tag, count in tags[word].most_common(SMALL_TAGS) if count >= least)
        lines.append(" ".join([word, *kept]) + "\n")
    return "".join(lines)


def small_text(language: str, store: Store) -> str:
    sentences = _converted(store.file(f"ud/{language}.train.conllu"))
    return "".join(" ".join(sentence.words) + "\n" for sentence in sentences)


def small_dev(language: str, store: Store) -> str:
    return written(converted(store.file(f"ud/{language}.dev.conllu")), "auto")


def ud_credit(treebank: str, licence: str) -> str:
    return f"UD {treebank}, labelled by Universal Dependencies contributors; {licence}"


def recipes() -> dict[str, Recipe]:
    """By each file's place in the data folder."""
    found: dict[str, Recipe] = {}

    def add(credit: str, cuts: dict[str, Callable[[Store], str]]) -> None:
        found.update({name: Recipe(cut, credit) for name, cut in cuts.items()})

    parts = "train", "dev"
    add(
        "PASCAL RTE 1-3, as the C&C parser parsed it for Lasha Abzianidze's LangPro; research use",
        {f"ccg/news.{part}.pl": partial(news, part) for part in ("train-a", "train-b", "dev")},
    )
    add(
        "SICK (Marelli et al. 2014), as depccg parsed it for LangPro; CC BY-NC-SA",
        {f"ccg/captions.{part}.pl": partial(captions, part) for part in parts},
    )
    sides = {"en": "deu-eng.src", "de": "deu-eng.trg", "it": "ita-eng.trg", "nl": "nld-eng.trg"}
    add(
        "CCGweb, labelled by Evang, Abzianidze and Bos (2019); Tatoeba's sentences, CC BY 2.0 FR",
        {
            f"ccg/ccgweb.{language}.dev.pl": whole(XLCI, f"data/dev.{side}.gold.parse.tags")
            for language, side in sides.items()
        },
    )
    add(
        "Geometry problems, labelled by Yoshikawa et al. (2019); research use",
        {
            "ccg/geometry.dev.auto": whole(UD2CCG, "geometry/geo-dev.auto"),
            "ccg/geometry.dev.deps": whole(UD2CCG, "geometry/geo-dev.gold_deps"),
        },
    )
    questions = whole(UD2CCG, "questionbank/questions/qus_train.staggedGold")
    add(
        "Questions and GENIA sentences, labelled by Rimell and Clark (2008); research use",
        {"ccg/questions.train.stagged": questions, "ccg/biomedical.dev.stagged": genia},
    )
    add(
        ud_credit("English-EWT", "CC BY-SA 4.0"),
        {"ud/en.train.conllu": ewt_train, "ud/en.dev.conllu": whole(EWT, "en_ewt-ud-dev.conllu")},
    )
    add(
        "Roles in English-EWT, labelled by the PropBank annotators; CC BY-SA 4.0",
        {f"ud/en.{part}.roles.tsv": partial(roles, part) for part in parts},
    )
    add(
        "GUM (Zeldes 2017); labels CC BY 4.0, texts CC BY, CC BY-SA or public domain",
        {f"ud/en-gum.{part}.conllu": partial(gum, part) for part in parts},
    )
    for row in TREEBANKS.strip().split("\n"):
        name, treebank, prefix, commit, licence, *splits = row.split()
        source, credit = (
            _treebank(treebank, commit),
            ud_credit(treebank, "CC " + " ".join(licence.rsplit("-", 1))),
        )
        for split in splits:
            path = f"{prefix}-ud-{split.removesuffix('/2').rpartition('=')[2]}.conllu"
            cut = partial(every_other, source, path) if "/" in split else whole(source, path)
            add(credit, {f"ud/{name}.{re.split('[=/]', split)[0]}.conllu": cut})
        if name in SMALL_LANGUAGES:
            cuts = {
                "dictionary.txt": small_dictionary,
                "text.txt": small_text,
                "dev.auto": small_dev,
            }
            add(credit, {f"small/{name}/{file}": partial(cut, name) for file, cut in cuts.items()})
    add("Tatoeba contributors; CC BY 2.0 FR", {"raw/tatoeba.en.txt": tatoeba})
    bioinfer = whole(UD2CCG, "biomedical/BioInfer_dev.raw", "biomedical/BioInfer_test.raw")
    add("BioInfer (Pyysalo et al. 2007); research use", {"raw/biomedical.en.txt": bioinfer})
    add(
        "Wikipedia, through GAP (Webster et al. 2018); CC BY-SA",
        {"raw/wikipedia.en.txt": wikipedia},
    )
    add("State of the Union addresses; public domain", {"raw/speeches.en.txt": speeches})
    add("Six books from Standard Ebooks; US public domain, CC0", {"raw/books.en.txt": books})
    return found
