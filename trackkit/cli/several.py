"""Running a command on each of several files, as a shell's glob gives them."""

from collections.abc import Callable, Sequence
from pathlib import Path

import click

from trackkit.cli.shell import FILE, has_flag
from trackkit.errors import CallError, TrackkitError

_FILE_SUFFIXES = (".npz", ".csv", ".trc", ".c3d", ".h5", ".tkz")

shapes_argument = click.argument("files", nargs=-1, required=True, type=FILE, metavar="SHAPES...")
format_option = click.option(
    "--format",
    "suffix",
    type=click.Choice(["npz", "csv", "trc", "c3d", "h5"]),
    help="The format of the files in -o DIR. By default it is npz, or csv with --to.",
)


def for_each_file(
    files: Sequence[Path],
    output: Path | None,
    suffix: str,
    run: Callable[[Path, Path | None], None],
) -> None:
    """Call `run` with each file and its output. One file's failure does not stop the others.

    Args:
        files: The inputs.
        output: One input's output, or a folder for all, or None for each one's default.
        suffix: The outputs' suffix in a folder, without a dot.
        run: Takes an input, and its output or None.
    """
    from trackkit.io.files import check_not_input, is_folder

    files = list(dict.fromkeys(files))
    has_format = bool(click.get_current_context().params.get("suffix"))
    is_into_folder = bool(output and (is_folder(output) or (has_format and not output.suffix)))
    if has_format and not (is_into_folder or (output and len(files) > 1)):
        raise CallError("--format is for -o DIR. A file's suffix gives its format.")
    if len(files) == 1 and not is_into_folder:
        run(files[0], output)
        return
    if output and output.suffix.lower() in _FILE_SUFFIXES and not is_folder(output):
        raise CallError(f"{output}: several files need a folder after -o.")
    outputs = _outputs_in(output, files, suffix) if output else [None] * len(files)
    for named in filter(None, outputs):
        check_not_input(named, *files)
    failures = 0
    for file, path in zip(files, outputs, strict=True):
        try:
            run(file, path)
        except TrackkitError as error:
            if isinstance(error, CallError) or has_flag("debug"):
                raise
            click.echo(f"Error: {error}", err=True)
            failures += 1
    if failures:
        raise TrackkitError(f"{failures} of the {len(files)} files failed, and have no output.")


def _outputs_in(folder: Path, files: Sequence[Path], suffix: str) -> Sequence[Path | None]:
    """Name each file's output after it. Files of one stem get `STEM`, `STEM-2` and so on."""
    from trackkit.io.default_names import numbered_paths

    stems = [file.absolute().stem for file in files]
    reserved, taken, outputs = {stem.casefold() for stem in stems}, set[str](), []
    for stem in stems:
        paths = numbered_paths(stem, f".{suffix}", folder)
        path = next(paths)
        if stem.casefold() in taken:
            path = next(p for p in paths if p.stem.casefold() not in reserved | taken)
        taken.add(path.stem.casefold())
        outputs.append(path)
    return outputs
