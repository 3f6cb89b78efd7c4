"""HTML as Typst. Words go into strings, so no character in them can be taken for markup."""

import re
from json import dumps

from bs4 import Tag
from bs4.element import NavigableString, PageElement

from booktools.export import true_minus
from booktools.pdf.formulas import formula

CALLS = {"strong": "strong", "em": "emph", "blockquote": "quote(block: true)"}
LISTS = {"ul": "list", "ol": "enum"}
HEADINGS = {"h1": 1, "h2": 2, "h3": 3, "h4": 4}


def typeset(node: PageElement) -> str:
    """Typst for a node. An element with data-set="name" calls that function of book.typ."""
    if type(node) is NavigableString:
        words = re.sub(r"[ \t\r\n]+", " ", true_minus(node))
        # Spaces stay outside the string, where Typst drops them at a paragraph's ends.
        return re.sub(r"[^ ](.*[^ ])?", lambda x: f"#{_string(x[0])};", words)
    if not isinstance(node, Tag):
        return ""
    body = _element(node)
    if not node.has_attr("id"):
        return body
    label = f"#label({_string(node['id'])});"
    if node.name in HEADINGS or node.has_attr("data-set"):
        return f"{body.rstrip()}{label}\n\n"
    return f"#metadata(none){label}{body.lstrip()}"


def _element(tag: Tag) -> str:
    match tag.name:
        case "latex":
            return formula(tag.text, display=tag["display"] == "block")
        case "pre":
            return f"#raw(block: true, lang: {_string(tag['lang'])}, {_string(tag.text)});"
        case "code":
            return f"#raw({_string(' '.join(tag.text.split()))});"
        case "img":
            return f"#image({_string(tag['src'])}, alt: {_string(tag['alt'])});"
        case "table":
            return _table(tag)
        case name if name in LISTS:
            items = (f"[{typeset(item).strip()}]" for item in tag.find_all("li", recursive=False))
            return f"\n\n#{LISTS[name]}(tight: false, {', '.join(items)})\n\n"
        case "span" if tag.has_attr("data-page-of"):
            return f"#page-of(label({_string(tag['data-page-of'])}));"
    body = "".join(map(typeset, tag.children))
    match tag.name:
        case "div" if tag.has_attr("data-set"):
            return f"\n\n#{tag['data-set']}[{body.strip()}]\n\n"
        case "div" | "p":
            return f"\n\n{body}\n\n"
        case "span" | "li" | "td" | "th":
            return body
        case "a":
            address = str(tag["href"])
            target = f"label({_string(address[1:])})" if address[0] == "#" else _string(address)
            return f"#link({target})[{body}];"
        case name if name in CALLS:
            return f"#{CALLS[name]}[{body}];"
        case name if name in HEADINGS:
            return f"\n\n#heading(level: {HEADINGS[name]})[{body}]\n\n"
    raise ValueError(f"The PDF has no way to set <{tag.name}>, around: {tag.text[:60]}")


def _table(table: Tag) -> str:
    cells = table.find_all(["th", "td"])
    head = [_cell(cell) for cell in cells if cell.find_parent("thead")]
    body = [_cell(cell) for cell in cells[len(head) :]]
    if head:
        body.insert(0, f"table.header({', '.join(head)}, table.hline())")
    columns = sum(int(str(x.get("colspan", "1"))) for x in table.select("tr")[0].select("th, td"))
    return f"#align(center, table(columns: {columns}, {', '.join(body)}));"


def _cell(cell: Tag) -> str:
    side = "right" if "right" in str(cell.get("style")) else "left"
    spans = "".join(f"{x}: {cell[x]}, " for x in ("rowspan", "colspan") if cell.has_attr(x))
    return f"table.cell({spans}align: {side})[{typeset(cell).strip()}]"


def _string(text: object) -> str:
    return dumps(text, ensure_ascii=False)
