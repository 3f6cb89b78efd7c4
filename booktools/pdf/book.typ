// How the PDF edition looks.

#let blue = rgb("#14508c")
#let orange = rgb("#d2690f")
#let muted = luma(85)
#let title = "Fixed and Random Effects"
#let subtitle = "Meta-Analysis by Computation"

#let page-of(target) = context link(target, str(counter(page).at(target).first()))

#let panel(colour, body) = block(
  width: 100%, inset: (x: 9pt, y: 8pt), fill: colour.lighten(94%), stroke: (left: 1.5pt + colour),
  body,
)
#let aside = panel.with(orange)
#let exercise(body) = block(breakable: false, panel(blue, body))
#let solution(body) = block(above: 1.6em, body)
#let lead(body) = block(sticky: true, below: 0.75em, strong(body))
#let remark(body) = block(above: 0.7em, text(0.87em, muted, body))
#let caption(body) = block(above: 0.8em, below: 1.5em, breakable: false, text(0.9em, muted, body))
// At this size a figure's type is about that of its caption. A long forest plot must fit a page.
#let picture(body) = block(width: 100%, sticky: true, breakable: false, layout(room => {
  let natural = measure(body)
  let factor = calc.min(0.85, room.width / natural.width, 16.5cm / natural.height)
  align(center, scale(factor * 100%, reflow: true, box(width: natural.width, body)))
}))
#let still(body) = block(sticky: true, remark(body))
#let code(body) = block(width: 100%, inset: 6pt, radius: 2pt, fill: luma(246), body)
#let printed(body) = block(above: 0.6em, inset: (x: 6pt, y: 2pt), body)
#let report(body) = block(inset: (x: 6pt), text(0.92em, body))

// A short table stays on one page.
#let words(body) = layout(room => {
  let body = text(9.5pt, body)
  block(width: 100%, breakable: measure(body, width: room.width).height > 7cm, body)
})

// Numbers cannot be broken over lines, so a wide table of them takes smaller type.
#let numbers(body) = layout(room => {
  let sized(size) = words(text(size, body))
  let natural = measure(text(9pt, body)).width
  sized(calc.max(6.5pt, 9pt * calc.min(1, 0.99 * room.width / natural)))
})

#let running-head = context {
  let opens(level) = query(heading.where(level: level)).filter(x => x.location().page() == here().page())
  let before = query(heading.where(level: 1).or(heading.where(level: 2)).before(here()))
  if before != () and opens(1) == () and opens(2) == () {
    align(right, text(9pt, muted, emph(before.last().body)))
  }
}

#let book(body) = {
  set document(title: title + ": " + subtitle, author: "The Fixed and Random Effects project", date: none)
  set page(paper: "a4", margin: (x: 2.7cm, top: 2.6cm, bottom: 2.5cm))
  set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 11pt, lang: "en", region: "GB")
  set par(justify: true, leading: 0.62em, spacing: 1.1em)
  set smartquote(enabled: false)
  set list(spacing: 0.8em)
  set enum(spacing: 0.8em)
  show math.equation.where(block: true): set par(leading: 0.9em)
  show link: set text(blue)
  show raw: set text(font: ("DejaVu Sans Mono", "DejaVu Sans"))
  show raw.where(block: true): set text(7.7pt)
  show raw.where(block: true): set par(justify: false)
  show quote.where(block: true): it => block(inset: (x: 1.2em, y: 0.3em), stroke: (left: 1pt + luma(190)), it.body)

  set table(stroke: (x, y) => (bottom: 0.3pt + luma(205)), inset: (x: 0.55em, y: 0.42em))
  set table.hline(stroke: 0.6pt)
  show table: set par(justify: false)
  show table: set align(left)
  show table: set text(hyphenate: false, number-width: "tabular")

  show heading: set par(justify: false)
  show heading: set text(hyphenate: false)
  show heading.where(level: 1): it => page(footer: none, align(horizon, text(26pt, blue, it.body)))
  show heading.where(level: 2): it => {
    pagebreak(weak: true)
    block(above: 0pt, below: 1.4em, inset: (top: 1.2cm), text(22pt, blue, it.body))
  }
  show heading.where(level: 3): set text(14pt)
  show heading.where(level: 3): set block(above: 1.7em, below: 0.85em)
  show heading.where(level: 4): set text(11.5pt)
  show heading.where(level: 4): set block(above: 1.4em, below: 0.75em)

  page({
    v(1fr)
    text(34pt, blue, strong(title))
    v(-0.9em)
    text(20pt, subtitle)
    v(1cm)
    // The book's two summaries: one mean, with a narrow interval and with a wide one.
    for (colour, half) in ((blue, 2.2cm), (orange, 5cm)) {
      pad(left: 5cm - half, polygon(fill: colour, (0cm, 0.4cm), (half, 0cm), (2 * half, 0.4cm), (half, 0.8cm)))
    }
    v(2fr)
    [The Fixed and Random Effects project]
    remark[
      Every output in this edition comes from running the book. The code that the site folds away,
      which mostly draws figures, is left out; it is on the site and in the notebooks. A figure with
      sliders is shown as a still. The solutions to the exercises are at the back.
    ]
  })

  set page(numbering: "1", header: running-head)
  show outline.entry.where(level: 1): it => block(above: 1.1em, strong(it))
  text(22pt, blue, strong[Contents])
  v(0.6em)
  outline(title: none, depth: 2, indent: 0.8em)
  body
}
