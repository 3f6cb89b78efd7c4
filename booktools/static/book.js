// Whatever scrolls sideways on a narrow screen must show it, and be reachable from the keyboard.
document.addEventListener("DOMContentLoaded", () => {
  const wide = ".text_html, div.math, pre, .pst-scrollable-table-container";
  const mark = ({ target }) => {
    const hidden = target.scrollWidth - target.clientWidth;
    if (hidden > 0) target.tabIndex = 0;
    target.classList.toggle("goes-on", target.tagName != "PRE" && hidden - target.scrollLeft > 4);
  };
  const observer = new ResizeObserver((entries) => entries.forEach(mark));
  for (const element of document.querySelectorAll(`.bd-article :is(${wide})`)) {
    observer.observe(element);
    element.addEventListener("scroll", mark);
  }
});

// A forest plot's type is tiny on a phone, so each figure opens at its full size.
document.addEventListener("DOMContentLoaded", () => {
  for (const image of document.querySelectorAll(".bd-article .cell_output > img")) {
    const link = document.createElement("a");
    Object.assign(link, { href: image.src, className: "enlarge", title: "Open at full size" });
    image.replaceWith(link);
    link.append(image);
  }
});

document.addEventListener("DOMContentLoaded", () => {
  // On a phone the theme leaves the contents lying over the section that was just chosen.
  const contents = document.getElementById("pst-secondary-sidebar-modal");
  contents?.addEventListener("click", ({ target }) => target.closest("a") && contents.close());

  // Left to themselves, these links show the file's raw text in a new tab.
  const files = "a.btn-download-source-button, a.btn-download-notebook-button";
  for (const link of document.querySelectorAll(files)) link.download = "";
});
