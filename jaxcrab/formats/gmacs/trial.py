"""Finding the layout of each file by trial, and saying honestly why none fits.

Headings are often wrong, so a file is read in each layout until one ends where it should.
"""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from jaxcrab.errors import InputError, Place
from jaxcrab.formats.gmacs.slips import is_slip
from jaxcrab.formats.gmacs.tokens import Misread, Tokens
from jaxcrab.formats.gmacs.versions import (
    VERSIONS,
    Versions,
    allowed_by,
    describe,
    known_version,
    likeliest,
    named_in,
    stamp,
)
from jaxcrab.formats.text import find_file, read_text


class Layout(Protocol):
    @property
    def versions(self) -> Versions: ...


LayoutT = TypeVar("LayoutT", bound=Layout)
ReadT = TypeVar("ReadT")


class Trial:
    """One attempt to read a folder, and what its files have shown of their version so far."""

    def __init__(self, master: Tokens, asked: str | None) -> None:
        self.master, self.asked = master, asked
        self.folder = master.file.path.parent
        self.stamp = stamp(self.folder)
        self.files = [master]
        self._evidence: list[Versions] = []  # the weightiest first
        self.files_read = 0
        self._failed: tuple[Tokens, Versions, Callable[[Tokens], object]] | None = None

    def open(self, name: str, place: Place) -> Tokens:
        path = find_file(self.folder, name)
        if path is None:
            raise place.error("file name", f"expected a file; {self.folder / name} does not exist")
        self.files.append(Tokens(read_text(path)))
        return self.files[-1]

    def read(
        self,
        tokens: Tokens,
        layouts: Sequence[LayoutT],
        read: Callable[[Tokens, LayoutT], ReadT],
        *,
        is_weighty: bool = True,
    ) -> ReadT:
        """Read a file in the first layout that fits, or raise the fault of the nearest.

        A weighty file's evidence of the version counts before that of the files read earlier.
        """
        faults, possible, named = [], self.possible(), self.asked or known_version(self.stamp or "")

        def unlikeliness(layout: Layout) -> tuple[bool, bool]:
            return set(layout.versions).isdisjoint(possible), named not in layout.versions

        for layout in sorted(layouts, key=unlikeliness):
            tokens.rewind()
            try:
                content = read(tokens, layout)
            except Misread as fault:
                faults.append((tokens.has_ended, fault, layout))
                continue
            shown = [tokens.versions or layout.versions, *tokens.since]
            self._evidence = shown + self._evidence if is_weighty else self._evidence + shown
            self.files_read += 1
            return content
        _, nearest, layout = max(faults, key=lambda own: (own[0], own[1].position))
        self._failed = tokens, layout.versions, lambda mended: read(mended, layout)
        raise nearest

    def possible(self, *weightier: Versions) -> Versions:
        return allowed_by([*weightier, *self._evidence])

    def version(self, *weightier: Versions) -> str:
        """As asked, or the one that wrote the folder's output, or else the likeliest."""
        possible, stamped = self.possible(*weightier), known_version(self.stamp or "")
        return self.asked or (stamped if stamped in possible else likeliest(possible))  # type: ignore[return-value]

    def doubts(self) -> Versions:
        """The versions among which ``version`` had to guess."""
        is_known = self.asked or known_version(self.stamp or "") == self.version()
        return () if is_known else self.possible()

    def note(self) -> str:
        version, possible = self.version(), self.possible()
        if self.asked:
            return f"Read as GMACS {version}, as asked."
        if len(possible) == 1:
            return f"Read as GMACS {version}, from the files' layout."
        if not self.doubts():
            return f"Read as GMACS {version}, which wrote Gmacsall.out."
        return (
            f"Assumed GMACS {version}: the files' layout fits {describe(possible)}. "
            "--gmacs-version sets another."
        )

    def explained(self, fault: InputError) -> InputError:
        """The fault, with the version that the folder looks like, and whether it is a slip."""
        problem, nearest = fault.problem, []
        if self._failed and isinstance(fault, Misread):
            tokens, versions, read = self._failed
            if not fault.is_refusal and not is_slip(tokens, fault, read):
                problem = self._unknown_layout(tokens, versions, problem)
                return InputError(problem, file=fault.file, line=fault.line, field=fault.field)
            nearest = [self.possible(), versions]
        problem += f". The folder looks like GMACS {describe(self.possible(*nearest))}"
        return InputError(problem, file=fault.file, line=fault.line, field=fault.field)

    def _unknown_layout(self, tokens: Tokens, nearest: Versions, problem: str) -> str:
        headings = [(own.file.path.name, named_in(own.file.text)) for own in [tokens, *self.files]]
        unknown = (
            f"GMACS {name}, which {source} names"
            for source, name in [("Gmacsall.out", self.stamp), *headings]
            if name and not known_version(name)
        )
        others = f"GMACS {describe(self.possible())}, by the files before this one"
        guess = others if self.files_read else f"a version near GMACS {describe(nearest)}"
        return (
            f"not supported: this file's layout. The folder looks like {next(unknown, guess)}, and "
            f"jaxcrab reads {describe(VERSIONS)}. The nearest layout, that of {describe(nearest)}, "
            f"stops fitting here, and no one slip near this line explains it: {problem}"
        )
