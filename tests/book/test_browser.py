"""Each page in Chromium, and the sliders and downloads that particular pages have."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from booktools import pages

pytestmark = pytest.mark.browser
EXPLORERS = [p for p in pages.pages() if "plots.explorer(" in p.read_text("utf-8")]
UNFOLD = """() => {
    document.querySelectorAll('article details').forEach(x => x.open = true);
    for (const x of document.querySelectorAll('article .toggle-hidden')) {
        x.classList.remove('toggle-hidden');
    }
}"""

CLIPPED_CODE = """[...document.querySelectorAll(".cell:not(.tag_hide-input) .cell_input pre")]
    .filter((x) => x.scrollWidth > x.clientWidth + 1).map((x) => x.innerText)"""

# The theme marks what scrolls a while after a resize. Its timer is cut short, and ours follows it.
AWAIT_MARKS = """() => {
    const later = setTimeout;
    window.setTimeout = (work) => later(work);
    window.marked = new Promise((done) => addEventListener("resize", () => later(done)));
}"""

# Prose in a table's cell may wrap between words, and never inside one.
SPLIT_WORDS = """() => {
    const split = [], range = new Range();
    for (const cell of document.querySelectorAll("article table.table td")) {
        const texts = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT);
        for (let text; (text = texts.nextNode()); ) {
            for (const word of text.data.matchAll(/[a-z]{4,}/gi)) {
                range.setStart(text, word.index);
                range.setEnd(text, word.index + word[0].length);
                if (range.getClientRects().length > 1) split.push(word[0]);
            }
        }
    }
    return split;
}"""

# axe's time grows with the number of elements, and most are tokens of code or glyphs of formulas.
# Three tokens of each kind are kept. A formula keeps its room, and the text of its MathML.
THIN = """() => {
    const tokens = [...document.querySelectorAll("article pre span")];
    const kind = (x) => [x.className, x.style.cssText, x.textContent.trim().length > 1,
        x.closest(".solution") !== null, x.closest(".cell_output") !== null].join();
    for (const all of Map.groupBy(tokens, kind).values()) {
        const kept = [0, all.length >> 1, all.length - 1];
        all.forEach((x, i) => kept.includes(i) || x.replaceWith(...x.childNodes));
    }
    document.querySelectorAll("article pre").forEach((x) => x.normalize());
    document.querySelectorAll("mjx-assistive-mml math").forEach((x) => x.textContent += "");
    const formulas = [...document.querySelectorAll("mjx-math[aria-hidden=true]")];
    for (const [x, { width, height }] of formulas.map((x) => [x, x.getBoundingClientRect()])) {
        x.replaceChildren();
        Object.assign(x.style, { width: `${width}px`, height: `${height}px` });
    }
}"""
# Neither of these changes a verdict: each colour is parsed once, and a rule whose findings would be
# too slight to count is not run.
HASTEN = """() => {
    const { prototype } = axe.commons.color.Color, parse = prototype.parseString, known = new Map();
    prototype.parseString = function (text) {
        if (!known.has(text)) {
            const { r, g, b, alpha } = parse.call(this, text);
            known.set(text, { r, g, b, alpha });
        }
        return Object.assign(this, known.get(text));
    };
    const slight = axe._audit.rules.filter((x) => ["minor", "moderate"].includes(x.impact));
    axe.configure({ rules: slight.map(({ id }) => ({ id, enabled: false })) });
}"""
# Contrast is most of axe's work, and thousands of words of code differ in nothing that decides it.
# So it is measured on the first, middle and last text of each look, on every page until axe has
# passed that look. The other rules see everything.
AUDIT = """async (cleared) => {
    const looks = new Map(), grounds = new Map([[null, ""]]);
    const ground = (x) => grounds.get(x) ?? (() => {
        const { backgroundColor, backgroundImage, opacity, filter } = getComputedStyle(x);
        const own = `|${backgroundColor} ${backgroundImage} ${opacity} ${filter}`;
        const clear = own == "|rgba(0, 0, 0, 0) none 1 none";
        grounds.set(x, ground(x.parentElement) + (clear ? "" : own));
        return grounds.get(x);
    })();
    for (const x of document.querySelectorAll("article.bd-article *")) {
        // axe gives no verdict on a single character, so one would be a wasted sample.
        const words = [...x.childNodes].some((n) => n.nodeType == 3 && n.data.trim().length > 1);
        if (!words || !x.checkVisibility() || x.closest("mjx-assistive-mml")) continue;
        const { color, fontSize, fontWeight, textShadow } = getComputedStyle(x);
        const look = [x.tagName, color, fontSize, fontWeight, textShadow, ground(x)].join();
        looks.has(look) ? looks.get(look).push(x) : looks.set(look, [x]);
    }
    cleared.forEach((look) => looks.delete(look));
    document.querySelectorAll("[data-sample]").forEach((x) => delete x.dataset.sample);
    for (const [look, all] of looks) {
        for (const x of [all[0], all[all.length >> 1], all.at(-1)]) {
            Object.assign(x, { look }).dataset.sample = "";
        }
    }
    axe.configure({ rules: [{ id: "color-contrast", selector: "[data-sample]" }] });
    // axe's preloading asks for a stylesheet at a wrong path, which would count as our failure.
    const options = { preload: false, selectors: false, elementRef: true };
    // While the same things show, a new width or theme can sway only the rules on colour and focus.
    const showing = [...document.querySelectorAll("article.bd-article *")]
        .map((x) => +x.checkVisibility({ visibilityProperty: true })).join("");
    if (showing == window.audited) {
        options.runOnly = ["color-contrast", "link-in-text-block", "scrollable-region-focusable",
            "aria-hidden-focus", "nested-interactive"];
    }
    window.audited = showing;
    const { violations, passes } = await axe.run("article.bd-article", options);
    const measured = (rules) => new Set(
        rules.find((x) => x.id == "color-contrast")?.nodes.map((x) => x.element.look));
    return [violations, [...measured(passes).difference(measured(violations))]];
}"""
CLEARED = []


def serious(tab):
    if not tab.evaluate("'axe' in window"):
        tab.evaluate(THIN)
        tab.evaluate(Axe().axe_script)
        tab.evaluate(HASTEN)
    violations, passed = tab.evaluate(AUDIT, CLEARED)
    CLEARED.extend(passed)
    found = [v for v in violations if v["impact"] in ("serious", "critical")]
    return [
        (v["id"], node["html"][:150], node["failureSummary"])
        for v in found
        for node in v["nodes"][:3]
    ]


def test_the_audit_finds_one_faint_word_and_one_missing_alt_text(tab, visit):
    visit(pages.ROOT / "chapters/1-model/01-why-combine.md")
    tab.locator("article pre .n:visible", has_text="trials").nth(3).evaluate(
        "x => x.style.color = '#bbb'"
    )
    tab.locator("article img").first.evaluate("x => x.removeAttribute('alt')")
    assert {fault[0] for fault in serious(tab)} == {"color-contrast", "image-alt"}
    assert {fault[0] for fault in serious(tab)} == {"color-contrast"}  # Only looks are rechecked,
    tab.locator("article img").last.evaluate("x => x.style.display = 'none'")
    assert "image-alt" in {fault[0] for fault in serious(tab)}  # unless what shows has changed.


@pytest.mark.parametrize("page", pages.pages(), ids=lambda page: page.stem)
def test_a_page_loads_typesets_fits_a_phone_and_is_accessible(tab, visit, page):
    visit(page)
    assert tab.locator("article .math:not(:has(mjx-container)), mjx-merror").count() == 0
    # Unfolded code fades in, and axe would measure its contrast halfway through.
    tab.add_style_tag(content="* { transition: none !important; animation: none !important }")
    tab.evaluate(UNFOLD)
    assert serious(tab) == []
    if pages.chapter_number(page):
        assert tab.evaluate(CLIPPED_CODE) == []

    tab.evaluate(AWAIT_MARKS)
    tab.set_viewport_size({"width": 390, "height": 800})
    tab.evaluate("Object.assign(document.documentElement.dataset, {theme: 'dark', mode: 'dark'})")
    tab.evaluate("window.marked")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390
    assert (
        tab.evaluate("(x => x.scrollWidth - x.clientWidth)(document.querySelector('article'))") <= 0
    )
    assert tab.evaluate(SPLIT_WORDS) == []
    assert serious(tab) == []
    assert tab.troubles == []


@pytest.mark.parametrize("page", EXPLORERS, ids=lambda page: page.stem)
def test_each_slider_changes_its_figure_by_keyboard_and_by_touch(tab, visit, page):
    visit(page)
    figure, readout = tab.locator(".explorer svg"), tab.locator(".explorer .readout")
    for slider in tab.locator(".explorer input[type=range]").all():
        picture, words = figure.screenshot(), readout.inner_text()
        slider.press("End")
        assert (figure.screenshot() != picture, readout.inner_text() != words) == (True, True)
        words = readout.inner_text()
        slider.tap()
        assert readout.inner_text() != words
    assert tab.troubles == []


def test_the_sliders_show_the_numbers_for_their_position(tab, visit):
    visit(pages.ROOT / "chapters/3-tau2/07-q-and-moments.md")
    tab.get_by_label("SD of observed effects").fill("12")  # 0.3
    tab.get_by_label("Standard error", exact=True).fill("3")  # 0.2
    expect(tab.locator(".readout")).to_have_text("Q = 9.0 on 4 df, T² = 0.0500, I² = 56%")


def test_the_workbook_downloads(tab, visit):
    visit(pages.ROOT / "chapters/4-examples/11-reading-scores.md")
    with tab.expect_download() as download:
        tab.get_by_role("link", name="Download reading.xlsx").click()
    assert download.value.suggested_filename == "reading.xlsx"
    assert download.value.path().read_bytes().startswith(b"PK")
