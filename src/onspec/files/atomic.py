"""Writing a file so that a failure or a kill leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from onspec.errors import OnspecError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file, or the one that a link points to, in one step. Text is written as UTF-8."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a pipe or a device cannot be replaced
        else:
            _replace(Path(path).resolve(), data)
    except OSError as error:
        raise OnspecError(f"{path}: cannot be written ({error.strerror}).") from error


def spare_inputs(output: str | os.PathLike[str] | None, inputs: Iterable[str | os.PathLike[str]]) -> None:
    """Refuse an output that would replace one of the inputs, or the archive or ROS 2 bag that holds it."""
    for path in inputs:
        with suppress(OSError):
            if output is not None and Path(output).is_file() and _is_read(Path(output), Path(path)):
                raise OnspecError(f"{output}: is an input, and would be replaced. Choose another name.")


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path | str | None] = ()) -> None:
    """Refuse, before the work is done, an output that has no folder or would replace a file in use.

    The keys say what each output is.
    """
    sources, taken = list(filter(None, inputs)), dict[Path, str]()
    for what, path in outputs.items():
        if path is None:
            continue
        spare_inputs(path, sources)
        if (first := taken.setdefault(path.resolve(), what)) != what:
            raise OnspecError(f"{path}: the {what} would replace the {first}. Choose another name.")
        if not path.parent.is_dir():
            raise OnspecError(f"{path}: cannot be written, as there is no folder {path.parent}.")


def _is_read(file: Path, source: Path) -> bool:
    # The parent of logs.zip/day1.csv is a file.
    holders = [source, *source.parents]
    bag = source.parent if source.name == "metadata.yaml" else source
    if (bag / "metadata.yaml").is_file():
        holders += [part for part in bag.iterdir() if part.suffix in (".yaml", ".mcap", ".db3", ".zstd")]
    return any(holder.is_file() and holder.samefile(file) for holder in holders)


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
