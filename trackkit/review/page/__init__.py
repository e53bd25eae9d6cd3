"""The page that `trackkit review` serves."""

from importlib.resources import files

from trackkit.render.pages import build_page, shared_scripts

_SCRIPTS = ("review_view.js", "review_editing.js", "review.js")


def review_page(stems: list[str]) -> str:
    """Build the page as one HTML text, for the runs that have these stems."""
    folder = files(__package__)
    scripts = [*shared_scripts("regions", "drawing"), *(folder / name for name in _SCRIPTS)]
    return build_page("review", folder / "review.html", scripts, {"runs": stems})
