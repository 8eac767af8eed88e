"""Noticing answers that count as right or as wrong for the wrong reason."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterator

import polars as pl

from routecert.logs.doubts.doubt import Doubt
from routecert.logs.log import RouteLog
from routecert.tables.table import quoted

_FAILED = (
    r"(?i)^[\[<(_ ]*(invalid|none|null|nil|nan|n/?a|unk|undefined|error|err|exception|failed|"
    r"time[ _-]?d?[ _-]?out|refus(ed|al)|abstain(ed)?|empty|unpars(e?able|ed)|"
    r"(no|invalid)[ _-]?(answer|response|output|match)|(api|parse|parsing)[ _-]?(error|failure))"
    r"[\]>)_ .]*$|^\w*(error|exception): |^(sorry|i.?m sorry|i (cannot|can.t|don.t know))\b"
)
_NO_LABEL = re.compile(
    r"-1|-?9{2,}|-9|-100|[.?-]|\.[a-z]|n/?a|nan|null|none|unk(nown)?|missing|hidden|unlabell?ed",
    re.IGNORECASE,
)
_FEWEST = 5
_MOST_CLASSES = 1000

_Pairs = Counter[tuple[str, str]]


def agreeing_failures(log: RouteLog, right: pl.Series, against: str) -> Iterator[Doubt]:
    """Yield a doubt if a word for a failed call is among the answers that count as right."""
    classes = pl.Series(log.classes, dtype=pl.String)
    words = classes.filter(classes.str.contains(_FAILED)).to_list()
    # Beside 1 alone, or as the label beside 0 and 1, -1 is a class like the others.
    if {"-1", "0", "1" if against != "label" else "2"} <= set(log.classes[:4]):
        words += ["-1"] * ("-2" not in log.classes[:4])
    if not words:
        return
    said = log.table["prediction"]
    agreed = said.filter(right & said.is_in(words)).cast(pl.String).value_counts().rows()
    if agreed:
        word, count = min(agreed, key=lambda row: (-row[1], row[0]))
        yield Doubt(
            f"the prediction {quoted(word)} counts as right in {count:,} of {len(said):,} rows. If "
            "it stands for a call that failed, that is no answer: declare it with no_answer "
            f"(--no-answer={shlex.quote(word[:60])}). If it is a real class, all is well."
        )


def grades_as_groups(log: RouteLog, right: pl.Series, columns: Collection[str]) -> Iterator[Doubt]:
    """Yield a doubt for each column of groups that by itself tells whether an answer is wrong."""
    for column in columns:
        good, bad = (log.table[column].filter(rows) for rows in (right, ~right))
        if min(len(good), len(bad)) >= _FEWEST and set(good.unique()).isdisjoint(bad.unique()):
            yield Doubt(
                f"{column} looks like a grade: it tells every wrong answer from every right one. A "
                "rule may read a group, so it would see the truth, and its cap would not hold "
                "live. Cap only by a column that is known before any purchase."
            )


def of_classes(log: RouteLog, target: str, no_answer: Collection[str]) -> Iterator[Doubt]:
    """Yield the likeliest slip in how the predictions and this column of the log are written."""
    if len(log.classes) > _MOST_CLASSES:
        return
    rows = log.table.group_by("prediction", target).len().drop_nulls().rows()
    pairs = Counter({row[:2]: row[2] for row in sorted(rows) if set(row[:2]).isdisjoint(no_answer)})
    if target == "correct":
        doubt = _grades(pairs, graded=True)
    else:
        doubt = _mismatch(pairs, target) or _grades(pairs) or _never_said(pairs, target)
    if doubt:
        yield doubt


def _counts(pairs: _Pairs, side: int) -> Counter[str]:
    counts: Counter[str] = Counter()
    for pair, count in pairs.items():
        counts[pair[side]] += count
    return counts


def _mismatch(pairs: _Pairs, target: str) -> Doubt | None:
    said, true = _counts(pairs, 0), _counts(pairs, 1)
    for (answer, name), count in pairs.most_common():
        unmatched = name not in said and answer not in true
        if unmatched and count >= _FEWEST and 2 * count > max(true[name], said[answer]):
            return Doubt(
                f"the {target} {quoted(name)} is never predicted, and in {count:,} of its "
                f"{true[name]:,} rows the prediction is {quoted(answer)}, which is never a "
                f"{target}. If they are one class, spell it alike in both columns.",
                f"{quoted(answer)} and {quoted(name)} seem to be two spellings of one class",
            )
    if len(true) > 1 and said and true.keys().isdisjoint(said):
        cause = f"prediction and {target} have no class in common"
        return Doubt(f"{cause}. Write the classes alike in both.", cause)
    if len(true) > 1 and all(map(str.isdecimal, (*said, *true))) and said.keys() != true.keys():
        shifts = Counter[int]()
        for (answer, name), count in pairs.items():
            shifts[int(name[:18]) - int(answer[:18])] += count
        shift, count = shifts.most_common(1)[0] if shifts else (0, 0)
        if abs(shift) == 1 and count >= _FEWEST and 2 * count > pairs.total():
            cause = f"one of prediction and {target} seems to count from 0, and the other from 1"
            return Doubt(
                f"{cause}: they are one apart in {count:,} rows. Number them alike.", cause
            )
    return None


def _grades(pairs: _Pairs, *, graded: bool = False) -> Doubt | None:
    """Notice a prediction that by itself tells whether it is wrong."""
    errors = Counter(
        {p: n for p, n in pairs.items() if (p[1] == "false" if graded else p[0] != p[1])}
    )
    wrong, right = _counts(errors, 0), _counts(pairs - errors, 0)
    real = right if graded else _counts(pairs, 1)
    telling = len(wrong) <= 2 and wrong.keys().isdisjoint(real) and not (graded and len(right) > 1)
    if not telling or min(wrong.total(), right.total()) < _FEWEST:
        return None
    word = wrong.most_common(1)[0][0]
    if pl.Series([word]).str.contains(_FAILED).item() and len(right) > 1:
        return None
    return Doubt(
        f"the prediction looks like a grade: {' or '.join(map(quoted, wrong))} is in every wrong "
        "row and in no other. A rule may read the prediction, so it would see the truth, and its "
        "cap would not hold live. Log the answer itself, and put its grade in a column correct."
    )


def _never_said(pairs: _Pairs, target: str) -> Doubt | None:
    said, true = _counts(pairs, 0), _counts(pairs, 1)
    for name, count in true.most_common():
        # A model may well pass over a rare class, and one that always says the same is no slip.
        common = len(said) > 1 and count >= max(2 * _FEWEST, 0.1 * true.total())
        if name not in said and (common or _NO_LABEL.fullmatch(name)):
            return Doubt(
                f"the {target} {quoted(name)} is never predicted, so its {count:,} of "
                f"{true.total():,} rows all count as wrong. If it stands for a {target} that is "
                "hidden or not known, get the real ones. Leave those cases out only if they are "
                "a random part of all.",
                f"the {target} {quoted(name)} is never predicted",
            )
    return None
