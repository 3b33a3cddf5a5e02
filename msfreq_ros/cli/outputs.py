"""Show progress, and write files whole or not at all, never over an input."""

import os
import shutil
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from tqdm import tqdm

from msfreq_ros.cli.main import printable
from msfreq_ros.core.errors import UsageError


@contextmanager
def progress(path: Path) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the file that is done, and moves a progress bar.

    The bar is shown only on a terminal.
    """

    def show(share: float) -> None:
        bar.update(min(share, 1.0) - bar.n)

    name = printable(path.name)
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc=name, bar_format=layout, leave=False, disable=None) as bar:
        yield show


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Raise UsageError for an output that cannot be written, before any work is done."""
    read = [file for path in inputs for file in _files_of(path) if file.exists()]
    for number, output in enumerate(outputs):
        if output.exists() and any(output.samefile(file) for file in read):
            raise UsageError(f"{output} is an input. Choose another name for the output.")
        if output.resolve() in [earlier.resolve() for earlier in outputs[:number]]:
            raise UsageError(f"Two outputs would both be {output}. Give each its own name.")
        if output.exists() and not output.is_file():
            raise UsageError(f"{output} is a folder or a device. Give a file's name.")
        if not output.resolve().parent.is_dir():
            raise UsageError(f"The folder {output.parent} does not exist. Create it first.")


def check_new_folder(folder: Path) -> None:
    if os.path.lexists(folder):
        raise UsageError(f"{folder} exists, and a bag is never replaced. Choose a new name.")
    check_outputs([folder], [])


@contextmanager
def writing_folder(folder: Path) -> Iterator[Path]:
    """Yield a path of the same name for a new folder, and move that into place at the end."""
    try:
        with TemporaryDirectory(prefix=".msfreq-", dir=folder.parent) as scratch:
            yield (partial := Path(scratch) / folder.name)
            check_new_folder(folder)
            partial.rename(folder)
    except OSError as error:
        raise UsageError(
            f"Cannot write {folder}: {error.strerror}. Choose another place."
        ) from None


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, and rename it to `path` if the block ends without an error.

    If that replaces a file, nobody who could not read the old one can read the new one.
    """
    path = path.resolve()
    partial = path.with_name(f".msfreq-{os.getpid()}{path.suffix}")
    try:
        if path.exists():
            partial.touch(0o600)
        yield partial
        if path.exists():
            _copy_access(path, partial)
        partial.replace(path)
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    finally:
        partial.unlink(missing_ok=True)


def _copy_access(old: Path, new: Path) -> None:
    shutil.copymode(old, new)
    before = old.stat()
    with suppress(PermissionError, AttributeError):  # Windows has no chown
        os.chown(new, -1, before.st_gid)
        os.chown(new, before.st_uid, -1)
    if new.stat().st_gid != before.st_gid:
        new.chmod(before.st_mode & ~stat.S_IRWXG)


def _files_of(path: Path) -> list[Path]:
    """Return the files of an input. Results that are kept in a bag's folder are not among them."""
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir():
        return [path]
    patterns = ("metadata.yaml", "*.mcap*", "*.db3*")
    return [file for pattern in patterns for file in folder.glob(pattern)]
