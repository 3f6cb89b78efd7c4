"""The site's pages as one document: in order, linked, and with the solutions at the back."""

import re
from pathlib import Path, PurePosixPath
from posixpath import normpath
from urllib.parse import unquote, urlsplit

import yaml
from bs4 import BeautifulSoup, Tag

from booktools import kit, pages
from booktools.pdf.paper import element, fit_for_paper


def manuscript(site: Path, folder: Path) -> list[Tag]:
    """The book as HTML, with parts as its first headings. Pictures go in `folder`."""
    contents = yaml.safe_load((pages.ROOT / "_toc.yml").read_text("utf-8"))
    book, solutions = [_article(site, contents["root"], folder)], []
    for part in contents["parts"]:
        book.append(element("h1", part["caption"]))
        for chapter in part["chapters"]:
            article = _article(site, chapter["file"], folder)
            if taken := _take_solutions(article):
                solutions += [element("h3", article.select("h2")[0].text), *taken]
            book.append(article)
    return [*book, element("h2", "Solutions to the exercises"), *solutions]


def _article(site: Path, page: str, folder: Path) -> Tag:
    html = (site / f"{page}.html").read_text("utf-8")
    html = html[html.index('<article class="bd-article"') : html.rindex("</article>")]
    # Typst colours the code itself, and the site's colouring would treble the parser's work.
    html = re.sub(r"(?s)<pre>.*?</pre>", lambda x: re.sub(r"</?span[^>]*>", "", x[0]), html)
    article = BeautifulSoup(html, "html.parser").find_all("article")[0]
    fit_for_paper(article, site, page, folder)
    for section in article.select("section"):
        if heading := section.find(["h1", "h2", "h3"], recursive=False):
            heading["id"], heading.name = section["id"], f"h{int(heading.name[1]) + 1}"
        section.unwrap()
    for tag in article.select("[id]"):
        tag["id"] = _label(page, str(tag["id"]))
    article.select("h2")[0]["id"] = _label(page, "")
    for link in article.select("a[href]"):
        _redirect(link, page)
    article.name = "div"
    return article


def _label(page: str, name: str) -> str:
    return f"{PurePosixPath(page).stem}.{PurePosixPath(name).name or 'top'}"


def _redirect(link: Tag, page: str) -> None:
    """Point a link into the PDF, or else at the published site. Failing both, keep its words."""
    url = urlsplit(str(link["href"]))
    path = normpath(PurePosixPath(page).parent / unquote(url.path)) if url.path else f"{page}.html"
    if url.scheme:
        return
    if path.endswith(".html"):
        link["href"] = f"#{_label(path, unquote(url.fragment))}"
    elif kit.address():
        link["href"] = f"{kit.address()}/{path}"
    else:
        link.unwrap()


def _take_solutions(article: Tag) -> list[Tag]:
    """Take out the solutions, and say beneath each exercise where its own has gone."""
    taken = []
    for exercise, solution in zip(
        article.select(".exercise"), article.select(".solution"), strict=True
    ):
        page = element("span", **{"data-page-of": str(solution["id"])})
        note = element("p", "The solution is on page ", page, ".")
        exercise.append(element("div", note, **{"data-set": "remark"}))
        taken.append(solution.extract())
    return taken
