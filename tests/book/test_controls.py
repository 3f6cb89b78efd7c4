"""Every control on a page, pressed in Chromium at a desk's width and at a phone's."""

import re

import nbformat
import pytest
from playwright.sync_api import expect

from booktools import pages

pytestmark = pytest.mark.browser
CHAPTER = pages.ROOT / "chapters/3-tau2/07-q-and-moments.md"
DESK, PHONE = 1300, 390


@pytest.fixture(params=[DESK, PHONE], ids=["desk", "phone"])
def width(request):
    return request.param


@pytest.fixture
def page(tab, visit, width):
    tab.set_viewport_size({"width": width, "height": 800})
    visit(CHAPTER)
    yield tab
    assert tab.troubles == []


@pytest.fixture
def press(width):
    """A finger on a phone, and a mouse on a desk."""
    return lambda control: control.tap() if width == PHONE else control.click()


def test_the_chapter_menu_opens_closes_and_leads_to_a_chapter(page, press, width):
    toggle = page.locator(".primary-toggle")  # A second one would make every line below fail.
    link = page.get_by_role("link", name="8. Describing heterogeneity", exact=True)
    if width == DESK:
        expect(link).to_be_in_viewport()
        press(toggle)
    else:
        press(toggle)
        expect(link).to_be_visible()
        page.touchscreen.tap(PHONE - 10, 400)
    expect(link).not_to_be_in_viewport()
    press(toggle)
    press(link)
    expect(page.locator("article h1")).to_contain_text("Describing heterogeneity")


def test_the_contents_lead_to_a_section_and_get_out_of_the_way(page, press, width):
    link = page.get_by_role("link", name="Reading the line backwards", exact=True)
    if width == PHONE:
        expect(link).not_to_be_in_viewport()
        press(page.locator(".secondary-toggle"))
    press(link)
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.locator("#reading-the-line-backwards h2")).to_be_in_viewport()


def test_the_one_search_button_leads_to_a_result(page, press):
    press(page.locator(".search-button__button:visible"))
    expect(page.locator("#pst-search-dialog input")).to_be_focused()
    page.keyboard.type("prediction interval")
    page.keyboard.press("Enter")
    press(page.locator("#search-results a[href*='08-describing']").first)
    expect(page.locator("article h1")).to_contain_text("Describing heterogeneity")
    page.troubles[:] = [x for x in page.troubles if not x.startswith("failed")]  # Unread excerpts.


def test_the_theme_switch_darkens_the_page_and_is_remembered(page, press):
    def brightness():
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        return int(re.search(r"\d+", colour)[0])

    assert brightness() > 200
    press(page.locator(".theme-switch-button"))
    assert brightness() < 50
    page.reload()
    assert brightness() < 50
    press(page.locator(".theme-switch-button"))
    assert brightness() > 200


def test_the_download_menu_gives_the_notebook_the_source_and_a_print(page, press):
    def choose(name):
        if not (item := page.locator(".dropdown-item", has_text=name)).is_visible():
            press(page.get_by_label("Download this page"))
        press(item)

    def saved(suffix):
        with page.expect_download() as download:
            choose(suffix)
        assert download.value.suggested_filename == CHAPTER.stem + suffix
        return download.value.path().read_text("utf-8")

    assert nbformat.reads(saved(".ipynb"), 4).cells[0].source.startswith("# 7. Q and")
    assert saved(".md") == CHAPTER.read_text("utf-8")
    page.evaluate("() => { window.print = () => { window.printed = true } }")
    choose(".pdf")
    assert page.evaluate("window.printed")


def test_a_copy_button_copies_its_cell(page, press):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    cell = page.locator(".cell_input").first
    press(cell)
    press(cell.locator(".copybtn"))
    source = next(c.source for c in pages.read(CHAPTER).cells if c.cell_type == "code")
    assert page.evaluate("navigator.clipboard.readText()").strip() == source


def test_folded_code_unfolds_and_folds(page, press):
    folded = page.locator("article details.hide").first
    for state in ("to_be_hidden", "to_be_visible", "to_be_hidden"):
        getattr(expect(folded.locator("pre")), state)()
        press(folded.locator("summary"))


def test_a_solution_unfolds_and_folds(page, press):
    solution = page.locator(".solution").first
    folded = solution.bounding_box()["height"]
    press(solution.locator("button").first)
    expect(solution).not_to_contain_class("toggle-hidden")
    expect(solution.get_by_text("Q = 4.50, df = 2, C = 50")).to_be_visible()
    assert solution.bounding_box()["height"] > 2 * folded
    press(solution.locator("button").first)
    expect(solution).to_contain_class("toggle-hidden")


def test_full_screen_comes_and_goes(page, press):
    for wanted in ("document.fullscreenElement", "!document.fullscreenElement"):
        press(page.locator(".btn-fullscreen-button"))
        page.wait_for_function(wanted)


@pytest.mark.parametrize("width", [PHONE])  # On a desk the theme has no such button.
def test_back_to_top(page, press):
    page.locator(".right-next").scroll_into_view_if_needed()
    page.wait_for_timeout(300)
    page.mouse.wheel(0, -200)  # The button appears when the reader turns back.
    press(page.get_by_role("button", name="Back to top"))
    expect(page.locator("article h1")).to_be_in_viewport()


def test_the_next_and_previous_pages(page, press, settle):
    for link, title in ((".right-next", "Describing"), (".left-prev", "method of moments")):
        press(page.locator(link))
        expect(page.locator("article h1")).to_contain_text(title)
        settle()


def test_a_figure_opens_at_full_size(page, press):
    press(page.locator("article img").first)
    expect(page).to_have_url(re.compile(r"_images/\w+\.png$"))
    page.troubles[:] = [x for x in page.troubles if "404" not in x and "favicon" not in x]


def test_a_wide_table_fades_until_it_is_scrolled_to_its_end(tab, visit):
    tab.set_viewport_size({"width": PHONE, "height": 800})
    visit(pages.ROOT / "chapters/appendix/glossary.md")
    table = tab.locator(".pst-scrollable-table-container", has_text="RemedyScore")
    expect(table).to_contain_class("goes-on")
    table.evaluate("x => x.scrollLeft = x.scrollWidth")
    expect(table).not_to_contain_class("goes-on")
