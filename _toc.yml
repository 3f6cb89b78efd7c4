format: jb-book
root: chapters/index
parts:
  - caption: I. The model
    numbered: 1
    chapters:
      - file: chapters/1-model/03-random-effects
  - caption: III. Estimating τ²
    numbered: 1
    chapters:
      - file: chapters/3-tau2/07-q-and-moments
  - caption: IV. Worked examples
    numbered: 1
    chapters:
      - file: chapters/4-examples/11-reading-scores
  - caption: Appendices
    chapters:
      - file: chapters/appendix/bibliography
