"""A page of headings, paragraphs, lists and tables, as Markdown and as HTML."""

import html
import re
from dataclasses import dataclass

_STYLE = (
    "body{font:15px/1.45 system-ui,sans-serif;max-width:80em;margin:1.5em auto;padding:0 "
    "1em;color:#111;background:#fff}table{border-collapse:collapse;margin:1em 0}th,td{border-bottom:1px solid "
    "#ccc;padding:.3em .7em;text-align:left;vertical-align:top}th{background:#f2f2f2}"
    "h2{margin-top:2em;border-bottom:2px solid #999}h3{margin:1.8em 0 .4em}.short{white-space:nowrap}"
)
_SHORT = 26  # characters of a cell that is kept on one line, so that no number breaks at its exponent


@dataclass(frozen=True)
class Heading:
    level: int
    text: str


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]

    def without_blanks(self) -> "Table":
        """Without the columns that no row fills."""
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        return Table([self.header[i] for i in kept], [[row[i] for i in kept] for row in self.rows])


@dataclass(frozen=True)
class Bullets:
    items: list[str]


Block = Heading | Table | Bullets | str


def as_markdown(page: list[Block]) -> str:
    def plain(text: str) -> str:
        return re.sub(r"[\\|*`<\[&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.splitlines()))

    def block(item: Block) -> str:
        if isinstance(item, Table):
            return "\n".join(
                f"| {' | '.join(map(plain, row))} |" for row in [item.header, ["---"] * len(item.header), *item.rows]
            )
        if isinstance(item, Bullets):
            return "\n".join(f"- {plain(each)}" for each in item.items)
        return f"{'#' * item.level} {plain(item.text)}" if isinstance(item, Heading) else plain(item)

    return "\n\n".join(map(block, page)) + "\n"


def as_html(page: list[Block]) -> str:
    def element(tag: str, text: str) -> str:
        is_short = tag == "td" and len(text) <= _SHORT
        return f"<{tag}{' class=short' if is_short else ''}>{html.escape(text)}</{tag}>"

    def block(item: Block) -> str:
        if isinstance(item, Table):
            rows = [("th", item.header), *(("td", row) for row in item.rows)]
            return (
                "<table>"
                + "\n".join(f"<tr>{''.join(element(tag, cell) for cell in row)}</tr>" for tag, row in rows)
                + "</table>"
            )
        if isinstance(item, Bullets):
            return f"<ul>{''.join(element('li', each) for each in item.items)}</ul>"
        return element(f"h{item.level}", item.text) if isinstance(item, Heading) else element("p", item)

    body = "\n".join(map(block, page))
    head = f'<meta charset="utf-8"><title>famc</title><style>{_STYLE}</style>'
    return f'<!doctype html>\n<html lang="en">{head}\n{body}\n</html>\n'
