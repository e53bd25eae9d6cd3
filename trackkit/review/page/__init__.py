"""The page that `trackkit review` serves."""

from pathlib import Path

from trackkit.render.pages import build_page


def review_page(runs: list[tuple[str, bool]]) -> str:
    """Build the page as one HTML text, given each run's stem and whether its record can be read."""
    folder, described = Path(__file__).parent, [{"name": a, "opens": b} for a, b in runs]
    return build_page("review", folder / "review.html", folder / "main.js", {"runs": described})
