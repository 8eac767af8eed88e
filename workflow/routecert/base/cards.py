"""How an object shows itself in a notebook. All text is escaped, and colours are the theme's."""

from collections.abc import Mapping, Sequence
from html import escape

_CARD = (
    "max-width:52em;padding:.5em .9em;border-left:3px solid #0072b2;overflow-wrap:anywhere;"
    "text-align:left"
)
_ROW = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'


def card(
    title: str, facts: Mapping[str, object], lead: Sequence[str] = (), folded: str = ""
) -> str:
    """Return HTML of a title, some sentences, the facts that are not empty, and folded text."""
    rows = "".join(
        _ROW.format(escape(name), escape(str(value)))
        for name, value in facts.items()
        if value is not None and str(value)
    )
    sentences = "".join(f"<p>{escape(sentence)}</p>" for sentence in lead)
    details = folded and (
        "<details><summary>The rule, the evidence and the notes</summary>"
        f'<pre style="white-space:pre-wrap">{escape(folded)}</pre></details>'
    )
    # The classes keep a notebook from reading the text between two $ as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="{_CARD}"><b>{escape(title)}</b>'
        f"{sentences}<table>{rows}</table>{details}</div>"
    )
