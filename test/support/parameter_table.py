"""The table in docs/parameters.md. Running this file rewrites it."""

from pathlib import Path

from se23_filter.core.parameters import declarations

PAGE = Path(__file__).parents[2] / "docs/parameters.md"
MARK = "<!-- The rest of this page is generated. -->\n"
HEAD = "| Name | Type | Default | Unit | Range | Live | Meaning |\n|---|---|---|---|---|---|---|\n"


def current_page():
    """The page with its table made anew from the declarations."""
    written = PAGE.read_text("utf-8").partition(MARK)[0]
    return f"{written}{MARK}\n{HEAD}" + "".join(map(_row, declarations()))


def _row(item):
    allowed = ", ".join(f"`{choice}`" for choice in item.choices)
    if item.range:
        allowed = " to ".join(map(_written, item.range))
    cells = (f"`{item.name}`", item.type, f"`{_written(item.default)}`", item.unit, allowed)
    cells += ("yes" if item.live else "", item.description.replace("|", "\\|"))
    return f"| {' | '.join(cells)} |\n"


def _written(value):
    if isinstance(value, tuple):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value or '""'
    return f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


if __name__ == "__main__":
    PAGE.write_text(current_page(), "utf-8")
