"""What the assignments need on a student's computer: their own data, and checks with hints."""

import hashlib
import os
import sys
from collections.abc import Callable, Mapping
from types import FrameType
from typing import Any

import numpy as np

GRADED_ID = "METALIB_STUDENT_ID"  # Set while grading, so that the id in the notebook is ignored.


def random_for(student_id: str, topic: str) -> np.random.Generator:
    """Random numbers that depend only on the student and the topic."""
    name = os.environ.get(GRADED_ID, str(student_id)).strip().casefold()
    if not name:
        raise ValueError("Type your student id between the quotes above, and run that cell.")
    return np.random.default_rng(list(hashlib.sha256(f"{topic}:{name}".encode()).digest()))


def expect(
    answer: Any, right: Any, slips: Mapping[str, Any] | None = None, *, rtol: float = 1e-3
) -> None:
    """Raise unless `answer` is `right`. `slips` maps a hint to the answer that its slip gives."""

    def matches(value: Any) -> bool:
        try:
            given, wanted = np.asarray(answer, dtype=float), np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            return False
        return given.shape == wanted.shape and np.allclose(given, wanted, rtol=rtol, atol=1e-12)

    if matches(right):
        return
    if answer is None:
        raise AssertionError("The answer is None. Does your function end with `return`?")
    hints = [hint for hint, value in (slips or {}).items() if matches(value)]
    raise AssertionError(hints[0] if hints else f"Expected {right}, but got {answer}.")


def from_scratch(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a student's function, and raise if it calls on metalib to do the work."""
    borrowed = []

    def watch(frame: FrameType, event: str, argument: object) -> None:
        if event == "call" and frame.f_globals.get("__name__", "").startswith("metalib"):
            borrowed.append(frame.f_code.co_name)

    # Copies, so that a function that changes its arguments cannot change the right answer.
    copies = [np.array(x, dtype=float) if np.ndim(x) else x for x in arguments]
    previous = sys.getprofile()
    sys.setprofile(watch)
    try:
        result = function(*copies)
    finally:
        sys.setprofile(previous)
    if borrowed:
        raise AssertionError("This question asks for the formula in NumPy, without metalib.")
    return result
