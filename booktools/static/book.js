// Whatever scrolls sideways on a narrow screen must be reachable from the keyboard too.
document.addEventListener("DOMContentLoaded", () => {
  const wide = ".text_html, div.math, pre, .pst-scrollable-table-container";
  const observer = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (target.scrollWidth > target.clientWidth) target.tabIndex = 0;
    }
  });
  for (const element of document.querySelectorAll(`.bd-article :is(${wide})`)) {
    observer.observe(element);
  }
});
