"""What a column's header says that it holds."""

import re
import tomllib
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from importlib.resources import files
from itertools import product
from typing import NamedTuple


class Meaning(NamedTuple):
    """A column's role. An effect's header may also name a measure, and say which scale it is on.

    A `weak` meaning gives way to any other column that claims the role.
    """

    role: str
    measure: str | None = None
    transformed: bool | None = None
    weak: bool = False


WORDS = tomllib.loads((files("metalib.io") / "words.toml").read_text("utf-8"))
FILLER, LABELS = WORDS["filler"].split(), WORDS["labels"].split()
UNITS = r"\((mm ?hg|kg|cm|mm|mg|ml|points|days|weeks|months|years|\d\d ?% ?ci)\)"
RATIOS = ("OR", "RR", "HR", "IRR", "ratio")
SECOND_PART = re.compile(r"(?:[(（\[]±?|±|\+/-) ?([^)）\]]+)[)）\]]?")  # As in "Mean (SD)".
FRACTION = re.compile(r"(?i)\b(?:n|events?|cases|deaths) ?/ ?(?:n|total)\b")


def _listed(section: str) -> list[tuple[str, str]]:
    return [(name, word) for name, words in WORDS[section].items() for word in words.split()]


def _vocabulary() -> dict[str, Meaning]:
    known = {word: Meaning(role, weak=True) for word, role in _weak_words().items()}
    share = Meaning("effect", "proportion", False, weak=True)
    known["stddiffmeans"] = Meaning("effect", "SMD", True, weak=True)
    known |= {"prevalence": share, "proportion": share} | dict.fromkeys(LABELS, Meaning("label"))
    for (role, word), (group, name) in product(_listed("per_group"), _listed("groups")):
        known[word + name] = known[name + word] = Meaning(role + group)
        if word not in WORDS["too_vague_alone"].split():
            known[word] = Meaning(role)
    spreads = [(role, name) for role, name in _listed("whole") if role in ("se", "variance")]
    for measure, word in _listed("measures"):
        named = [word, f"effectsize{word}", f"effect{word}", word + measure.lower()]
        known |= dict.fromkeys(named, Meaning("effect", measure, measure not in RATIOS))
        for scaled in [f"log{word}", f"ln{word}"] if measure in RATIOS else [word]:
            known[scaled] = Meaning("effect", measure, True)
            for role, name in spreads:
                known[name + scaled] = known[scaled + name] = Meaning(role, None, True)
    known |= {word: Meaning(role) for role, word in _listed("whole")}
    known |= {word: Meaning(role, weak=True) for role, word in _listed("weak")}
    known |= dict.fromkeys(["yi", "te"], Meaning("effect", None, True))
    return known | dict.fromkeys(["fisherz", "fishersz", "zr"], Meaning("effect", "z", True))


def _weak_words() -> dict[str, str]:
    roles: dict[str, str] = {}
    for word in WORDS["coefficients"].split():
        roles |= {word: "effect", f"se{word}": "se", f"{word}se": "se", f"var{word}": "variance"}
    for (role, word), (group, name) in product(_listed("weak_per_group"), _listed("groups")):
        roles[word + name] = roles[name + word] = role + group
    return roles


VOCABULARY = _vocabulary()
ROLES = sorted({meaning.role for meaning in VOCABULARY.values()} | {"interval"})
INTERVAL_WORDS = r"\d\d|confidence|conf|interval|limit|bound|ci|cl|%"
EFFECT_NAMES = "|".join(word for word, x in VOCABULARY.items() if x.role == "effect" and word[1:])
OWN_LIMIT = re.compile(rf"(?:{EFFECT_NAMES})(\w+)|(\w+?)(?:{EFFECT_NAMES})")  # As in "OR.lb".


def key(header: object) -> str:
    """A header without its case, spacing, punctuation and filler words."""
    return _key(str(header))


@lru_cache(maxsize=1024)  # Each header is looked up dozens of times.
def _key(header: str) -> str:
    words = re.findall(r"[^\W_]+", _plain(header))
    return "".join([word for word in words if word not in FILLER] or words)


def _plain(header: object) -> str:
    text = unicodedata.normalize("NFKC", str(header))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).casefold()
    return re.sub(r"(?<![\w'’])s\. ?(?=[de]\b)", "s", text)  # "S.D." is not Cohen's d.


@lru_cache(maxsize=1024)
def meaning(header: str) -> Meaning | None:
    """What one header means by itself."""
    if limit := {"2.5%": "lower", "97.5%": "upper"}.get(header.replace(" ", "")):
        return Meaning(limit)
    header = unicodedata.normalize("NFKC", header)
    name = key(re.sub(UNITS, "", header, flags=re.IGNORECASE) or header)
    if "%" in header and not re.search(r"\d\s*%", header):
        return None  # A percentage is not the count or the effect that its name suggests.
    for spelling in (name, name.replace("group", "")):
        if spelling in VOCABULARY:
            return VOCABULARY[spelling]
    if re.fullmatch(r"(\d\d)?(ci|confidenceinterval)(\d\d)?", name):
        return Meaning("interval")
    bare = re.sub(INTERVAL_WORDS, "", name.replace("lci", "ll").replace("uci", "ul"))
    own = OWN_LIMIT.fullmatch(bare)
    for spelling in (bare, own[1] or own[2] if own else ""):
        if (found := VOCABULARY.get(spelling)) and found.role in ("lower", "upper"):
            return found._replace(weak=spelling != bare)
    return None


def first_meaning(header: str) -> Meaning | None:
    """What a header says of the first number in its cells: "Mean (SD)" is a mean, "n/N" events."""
    whole = meaning(header)
    if whole and whole.role not in ("se", "variance"):
        return whole
    return meaning(FRACTION.sub("events", SECOND_PART.sub(" ", header)))


def quantity(role: str) -> str:
    """What a role measures, whichever group it is in."""
    return "limit" if role in ("lower", "upper", "interval") else role.rstrip("12")


def evidence(header: str) -> set[str]:
    """The quantities that a header names, in whole or in part."""
    found = meaning(header)
    if found and found.role != "label" and len(key(header)) > 1:
        return {quantity(found.role)}
    words = " ".join(re.findall(r"[^\W\d_]+|\d+|(?<!\d)%", _plain(header)))
    hints = WORDS["hints"].items()
    return {name for name, hint in hints if re.search(rf"(?<!\S)({hint})(?!\S)", words)}


def stated_level(limits: Sequence[str], others: Sequence[str]) -> float | None:
    """The confidence level in the limits' own headers, or else as "90% CI" in any other."""
    level = r"(?<![\d.])(?!97\.5)([5-9]\d(?:\.\d+)?)(?!\d)"
    in_full = re.compile(rf"(?i){level} ?% ?(?:ci|conf)")
    found = in_full.search(" ".join(limits)) or re.search(level, " ".join(limits))
    found = found or in_full.search(" ".join(others))
    return float(found[1]) / 100 if found else None
