"""The built-in configs."""

from pathlib import Path


def builtin_configs() -> dict[str, Path]:
    """Return each built-in config's file, by the config's name.

    The files are inside the package once it is installed, and beside it in a checkout.
    """
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def summary(name: str) -> str:
    """Return what a built-in config is for, which is the comment on its first line."""
    return builtin_configs()[name].read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
