"""The built-in configs."""

from pathlib import Path


def builtin_configs() -> dict[str, Path]:
    """Each built-in config's file: inside the package once installed, beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def summary(name: str) -> str:
    """What a built-in config is for: the comment on its first line."""
    return builtin_configs()[name].read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
