"""Downloads the public corpora from their makers' repositories, and prints their licences.

python -m launch.experiments.download                     # all of them
python -m launch.experiments.download ccg/news ud/en      # the files whose names start so
python -m launch.experiments.download --ud Finnish-TDT@r2.15

Each file is cut from a pinned commit, and is written only if its checksum is the one in
checksums.txt. Run it again to resume. It needs git 2.30 or later.
"""

import argparse
import hashlib
import re
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from ccgjax.errors import InputError, suggestion
from ccgjax.run.files import replacing, writing
from launch.experiments.corpora import Recipe, Source, recipes, ud_credit
from launch.experiments.data import add_data_option
from launch.experiments.repositories import Repository, find_clone

CHECKSUMS = Path(__file__).with_name("checksums.txt")  # as `sha256sum --check` reads them
SERVER = "https://github.com"
CACHE = ".repositories"


class Downloads:
    def __init__(self, args: argparse.Namespace, known: Mapping[str, Recipe]) -> None:
        self.folder, self.clones, self.server = args.data, args.clones, args.server.rstrip("/")
        self.recipes = known
        lines = CHECKSUMS.read_text(encoding="utf-8").splitlines()
        self.checksums = {name: checksum for checksum, name in map(str.split, lines)}
        self.credits: dict[str, str] = {}  # of the files that are there
        self._repositories: dict[Source, Repository] = {}

    def repository(self, source: Source) -> Repository:
        if source not in self._repositories:
            self._repositories[source] = (
                Repository(find_clone(self.clones, source.name), source.commit)
                if self.clones
                else Repository(
                    self.folder / CACHE / source.name, source.commit, f"{self.server}/{source.name}"
                )
            )
        return self._repositories[source]

    def file(self, name: str) -> Path:
        path, recipe = self.folder / name, self.recipes[name]
        if not path.exists():
            content = recipe.cut(self).encode()
            if hashlib.sha256(content).hexdigest() != self.checksums[name]:
                raise InputError("does not have the pinned checksum, and was not written", name)
            self._write(name, content)
        elif hashlib.sha256(path.read_bytes()).hexdigest() != self.checksums[name]:
            raise InputError("has been changed; delete it to have it made again", str(path))
        self.credits[name] = recipe.credit
        return path

    def treebank(self, wanted: str, parts: Sequence[str]) -> None:
        """Any UD treebank. Its files keep its own prefix, as in `ud/fi_tdt.train.conllu`."""
        if not (named := re.fullmatch(r"(?:UD_)?(\w+-\w+)(?:@(\w[\w./-]*))?", wanted)):
            raise InputError("expected a name such as Finnish-TDT or Finnish-TDT@r2.15", wanted)
        source = Source(f"UniversalDependencies/UD_{named[1]}", named[2] or "HEAD")
        repository, pieces = self.repository(source), defaultdict(list)
        for path in repository.files:  # a large training part comes in pieces
            if found := re.fullmatch(r"(\w+)-ud-(train|dev|test)[\w-]*\.conllu", path):
                pieces[found[1], found[2]].append(path)
        if not (chosen := {key: paths for key, paths in pieces.items() if key[1] in parts}):
            others = " ".join(part for _, part in pieces)
            hint = f"; try --parts {others}" if others else ""
            raise InputError(f"has no {' or '.join(parts)} part{hint}", wanted)
        readmes = [path for path in repository.files if path.startswith("README")]
        licence = re.search(rb"^License: *(.*\S)", b"\n".join(repository.read(*readmes)), re.M)
        stated = licence[1].decode(errors="replace") if licence else "see its repository's licence"
        for (prefix, part), paths in chosen.items():
            name, content = f"ud/{prefix}.{part}.conllu", b"".join(repository.read(*paths))
            if not (path := self.folder / name).exists():
                self._write(name, content)
            elif path.read_bytes() != content:
                raise InputError(f"is not that of {wanted}; delete it to replace it", str(path))
            self.credits[name] = ud_credit(f"{named[1]}@{repository.commit}", stated)

    def _write(self, name: str, content: bytes) -> None:
        with writing(path := self.folder / name):
            path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(content)
        print(f"Wrote {path}", file=sys.stderr, flush=True)


def selected(prefixes: Sequence[str], names: Sequence[str]) -> list[str]:
    """`ud/en` selects `ud/en.dev.conllu`, and not `ud/en-gum.dev.conllu`."""
    chosen = []
    for prefix in prefixes:
        pattern = re.compile(re.escape(prefix.rstrip("./")) + r"([./]|$)")
        if not (found := list(filter(pattern.match, names))):
            groups = dict.fromkeys(name.partition(".")[0] for name in names)
            raise InputError(f"no such corpus; {suggestion(prefix, groups)}", prefix)
        chosen += found
    return list(dict.fromkeys(chosen))


def licences(credits: Mapping[str, str]) -> str:
    files = defaultdict(list)
    for name, credit in credits.items():
        files[credit].append(name)
    return "".join(f"{credit}\n    {' '.join(names)}\n" for credit, names in files.items())


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="a file, or the start of its name")
    add_data_option(parser)
    parser.add_argument("--list", action="store_true", help="only print the files and licences")
    parser.add_argument(
        "--ud",
        nargs="+",
        default=[],
        metavar="TREEBANK[@TAG]",
        help="other UD treebanks, by default in their latest release; no checksum is known",
    )
    parser.add_argument(
        "--parts",
        nargs="+",
        choices=("train", "dev", "test"),
        default=("train", "dev"),
        help="of those treebanks (default: train dev)",
    )
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--clones", type=Path, metavar="DIR", help="read the git clones in DIR")
    place.add_argument("--server", default=SERVER, metavar="URL", help="default: %(default)s")
    args, known = parser.parse_args(arguments), recipes()
    try:
        names = selected(args.names, list(known)) if args.names or args.ud else list(known)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    if args.list:
        print(licences({name: known[name].credit for name in names}), end="")
        return 0
    downloads, failures = Downloads(args, known), []
    for name in (*names, *args.ud):
        try:
            downloads.file(name) if name in known else downloads.treebank(name, args.parts)
        except (InputError, OSError) as error:  # one source that is gone should not cost the rest
            if str(error) not in failures:
                failures.append(str(error))
    print(licences(downloads.credits), end="", flush=True)
    print(*failures, sep="\n", end="\n" * bool(failures), file=sys.stderr)
    return 2 if failures else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
