"""Lets one Python, and no other, import this copy.

Every Python of one version reads the same user site: Debian's, conda's and pyenv's. So the links
to the two packages lie in a folder of their own, which a .pth file shows to one of them. The rest
of a venv stays out, since it must not hide the system's NumPy.
"""

import ast
import hashlib
import shutil
from pathlib import Path

from .installation import BLOCKS, PACKAGE, SITE, ask

# Resolved now, since this copy may have been imported through the very links that are replaced.
_PACKAGES = {package.relative_to(SITE): package.resolve() for package in (PACKAGE, BLOCKS)}


class Registration:
    def __init__(self, python: str) -> None:
        answer = ask(
            python, "import site, sys; print(ascii([site.getusersitepackages(), sys.base_prefix]))"
        )
        if answer is None:
            raise ValueError(f"{python}, which GRC runs in, does not start")
        site, self._prefix = ast.literal_eval(answer.splitlines()[-1])
        self._site = Path(site)
        name = "sparselms-" + hashlib.sha256(ascii(self._prefix).encode()).hexdigest()[:8]
        self.folder, self._switch = self._site / name, self._site / f"{name}.pth"

    def shared_links(self) -> list[Path]:
        """Those that lie in the user site itself, where early releases put them."""
        return [link for name in _PACKAGES if (link := self._site / name).is_symlink()]

    def check(self) -> None:
        for name, package in _PACKAGES.items():
            other = self._site / name
            if other.exists() and not other.is_symlink() and not other.samefile(package):
                raise ValueError(f"another copy is installed in {other}; remove it first")

    def add(self) -> None:
        for name, target in _PACKAGES.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).symlink_to(target)
        shown = f"sys.base_prefix == {self._prefix!a} and sys.path.append({str(self.folder)!a})"
        self._switch.write_text(f"import sys; {shown}\n")

    def remove(self) -> int:
        """Returns how many files and links there were."""
        own = [self.folder / name for name in _PACKAGES]
        found = [
            *self.shared_links(),
            *filter(Path.is_symlink, own),
            *filter(Path.exists, [self._switch]),
        ]
        for file in found:
            file.unlink()
        shutil.rmtree(self.folder, ignore_errors=True)
        if (parent := self._site / "gnuradio").is_dir() and not any(parent.iterdir()):
            parent.rmdir()
        return len(found)
