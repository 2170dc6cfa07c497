"""Reads files of a git repository at one commit, and downloads no others."""

import os
import subprocess
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from ccgjax.errors import InputError

# No question at the terminal, no download behind our back, and no other repository's settings.
_QUIET = {"GIT_TERMINAL_PROMPT": "0", "GIT_NO_LAZY_FETCH": "1"}
_FOREIGN = ("GIT_DIR", "GIT_WORK_TREE", "GIT_OBJECT_DIRECTORY", "GIT_INDEX_FILE")
_FETCH = ("fetch", "--quiet", "--no-tags", "--filter=blob:none", "origin")


class Repository:
    """A git directory. With an `address` it is our own cache, and is filled from there."""

    def __init__(self, folder: Path, revision: str, address: str = "") -> None:
        self.folder, self.revision, self.address = folder, revision, address

    @cached_property
    def commit(self) -> str:
        revision = self.revision
        if self.address:
            revision = f"refs/wanted/{self.revision.encode().hex()}"
            self.folder.mkdir(parents=True, exist_ok=True)
            self._git("init", "--quiet", "--bare")
            self._git("config", "remote.origin.url", self.address)
            if not self._git("for-each-ref", revision):
                self._git(*_FETCH, "--depth=1", "--", f"{self.revision}:{revision}")
        try:
            found = self._git("rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}")
        except InputError as error:
            cause = f"has no commit {self.revision}; a clone needs all its history and branches"
            raise InputError(cause, error.place) from error
        return found.decode().strip()

    @cached_property
    def files(self) -> dict[str, str]:
        """The blob of each path, in git's order."""
        rows = self._git("ls-tree", "-rz", self.commit).decode(errors="replace").split("\0")[:-1]
        return {path: about.split()[2] for about, path in (row.split("\t", 1) for row in rows)}

    def read(self, *paths: str) -> list[bytes]:
        if absent := [path for path in paths if path not in self.files]:
            raise InputError(f"has no {absent[0]} at {self.revision}", self._place)
        blobs = [self.files[path] for path in paths]
        if self.address and (missing := self._missing(blobs)):
            options = "-c", "fetch.negotiationAlgorithm=noop", *_FETCH, "--stdin"
            self._git(*options, lines=missing)
        output, contents, at = self._git("cat-file", "--batch", lines=blobs), [], 0
        for path in paths:
            start = output.index(b"\n", at) + 1
            size = output[at:start].split()[-1]
            if not size.isdigit():
                raise InputError(f"lacks the content of {path}", self._place)
            contents.append(output[start : start + int(size)])
            at = start + int(size) + 1
        return contents

    def text(self, *paths: str) -> list[str]:
        return [content.decode() for content in self.read(*paths)]

    def _missing(self, blobs: Sequence[str]) -> list[str]:
        listed = self._git("rev-list", "--objects", "--missing=print", f"{self.commit}^{{tree}}")
        missing = {line[1:] for line in listed.decode(errors="replace").split("\n")}
        return sorted(missing.intersection(blobs))

    @property
    def _place(self) -> str:
        return self.address or str(self.folder)

    def _git(self, *arguments: str, lines: Sequence[str] = ()) -> bytes:
        environment = {k: v for k, v in os.environ.items() if k not in _FOREIGN} | _QUIET
        try:
            done = subprocess.run(
                ["git", f"--git-dir={self.folder}", *arguments],
                input="".join(f"{line}\n" for line in lines).encode(),
                capture_output=True,
                env=environment,
            )
        except FileNotFoundError as error:
            raise InputError("is not installed, and the download needs it", "git") from error
        if done.returncode:
            said = done.stderr.decode(errors="replace").splitlines()
            cause = next((line for line in said if not line.startswith(("warning", "hint"))), "")
            raise InputError(f"git failed: {cause}", self._place)
        return done.stdout


def find_clone(clones: Path, name: str) -> Path:
    """The git directory of `owner/repository`, in a folder of clones, bare or not."""
    for place in name, name.partition("/")[2]:
        for folder in clones / place / ".git", clones / place, clones / f"{place}.git":
            if (folder / "HEAD").is_file():
                return folder
    raise InputError(f"holds no clone of {name}", str(clones))
