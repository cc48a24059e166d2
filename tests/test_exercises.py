"""The exercises' checks. Each lesson's run puts its solutions and its blanks through them."""

import json
import re

import numpy as np
import pytest

import panelbook as pb
from panelbook.app.lessons import lessons, reader_copy
from panelbook.app.registry import CHAPTERS
from panelbook.toolkit.methods.exercises import Exercise, judge

ALL = {name: e for chapter in CHAPTERS for name, e in chapter.exercises().items()}


@pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")
@pytest.mark.parametrize("name", ALL)
def test_a_typical_mistake_gets_its_own_hint(name):
    exercise = ALL[name]
    assert exercise.mistakes
    for hint, mistake in exercise.mistakes.items():
        verdict = pb.check(name, mistake if exercise.cases else mistake())
        assert not verdict and verdict.message == hint


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda chapter: chapter.folder)
def test_a_chapter_has_four_exercises_and_every_check_a_blank_and_a_solution(chapter):
    mine = [lesson for lesson in lessons() if lesson.startswith(chapter.folder)]
    full, student = (
        json.dumps([reader_copy(lesson, student) for lesson in mine])
        for student in (False, True)
    )
    assert student.count("### Exercise") >= 4
    assert full.count("<b>Answer</b>") == full.count("### Exercise")
    call = r'pb\.check\((?:\\n", "\s*)?\\"([\w/-]+)'
    assert set(re.findall(call, student)) == set(chapter.exercises())
    assert set(re.findall("assert " + call, full)) == set(chapter.exercises())


SUMS = Exercise(np.cumsum, "Add them up.", {}, lambda: [(np.arange(4.0),)])


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (..., "Replace each"),
        (lambda x: None, "must return"),
        (lambda x: x + ..., "Replace each"),
        (lambda x: 1 / 0, "ZeroDivisionError: division by zero. Add them up."),
        (lambda: 1, "TypeError"),
        (lambda x: x[..., 9], "IndexError"),
        ([0, 1, 3, 6], "the function itself"),
        (lambda x: "<b>", "gives a str"),
        (np.sum, "gives one number, and should give 4 numbers"),
        (lambda x: x * np.nan, "NaN"),
        (lambda x: x, "Add them up."),
    ],
)
def test_a_wrong_answer_gets_words_and_no_traceback(answer, said):
    verdict = judge(SUMS, answer)
    assert not verdict and said in repr(verdict)


def test_an_answer_may_change_its_argument():
    assert judge(SUMS, lambda x: np.cumsum(x, out=x))


def test_an_unknown_exercise_is_named():
    name = next(iter(ALL))
    with pytest.raises(pb.InputError, match=f"Did you mean '{name}'"):
        pb.check(name[:-1], 1)
