"""Figures. True effects are circles, observed ones squares, and summaries diamonds."""

from metalib.plots.diagrams import model_diagram
from metalib.plots.explorers import Slider, explorer
from metalib.plots.forest_plot import forest
from metalib.plots.funnel_plot import funnel
from metalib.plots.style import FIXED, GREY, INK, PALE, RANDOM, THIRD, book_style, diamond

__all__ = [
    "FIXED",
    "GREY",
    "INK",
    "PALE",
    "RANDOM",
    "THIRD",
    "Slider",
    "book_style",
    "diamond",
    "explorer",
    "forest",
    "funnel",
    "model_diagram",
]
