"""Finding every option that a file needs, so that they can be asked for together."""

from collections.abc import Callable
from typing import Any

from onsetmap.data.reading.layout.offers import describe_offers
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Question, Report
from onsetmap.errors import InputError

Attempt = Callable[[ReadOptions], object]

_MOST_QUESTIONS = 6
# Only the first has an MMWR week 53, so they lead to the same questions only if any year would.
_STAND_IN_YEARS = (2020, 2015)


def further_questions(first: Question, options: ReadOptions, attempt: Attempt) -> list[Question]:
    """The questions that follow `first` whichever way the earlier ones are answered.

    The file is read on trial with each question's first answer, and then with its last.
    """
    one, _ = _following(first, options, attempt, 0)
    if not one:
        return []
    other, is_refused = _following(first, options, attempt, -1)
    asked = {question.option for question in other}
    return [question for question in one if is_refused or question.option in asked]


def ask_together(question: Question, further: list[Question], report: Report) -> None:
    """Put the further questions, and the columns that could be kept, into the first's message."""
    # A trial answer can take away a column whose use was already plain.
    further = [each for each in further if not report.choices.get(each.option)]
    if "report_date" in report.offers or "layout = 'cases'" in question.wording:
        # Rows are no longer duplicates once their report dates are kept, or each is a case.
        further = [each for each in further if each.option != "duplicates"]
    question.further, offers = further, describe_offers(report)
    if not further:
        question.args = (" ".join([str(question), *offers]),)
        return
    file = str(question).removesuffix(question.wording)
    asked = [f"{number}. {each.wording}" for number, each in enumerate([question, *further], 1)]
    question.args = ("\n".join([f"{file}{len(asked)} options are needed.", *asked, *offers]),)


def _following(
    question: Question, options: ReadOptions, attempt: Attempt, pick: int
) -> tuple[list[Question], bool]:
    """The questions met on one path of answers, and whether it ends in a refusal."""
    found: list[Question] = []
    answered = {question.option}
    while len(found) < _MOST_QUESTIONS and (answer := _answer(question, pick)):
        try:
            options = ReadOptions.model_validate(options.model_dump(exclude_unset=True) | answer)
            attempt(options)
            break
        except Question as following:
            if following.option in answered:
                break
            answered.add(following.option)
            found.append(question := following)
        except InputError:
            return found, True
    return found, False


def _answer(question: Question, pick: int) -> dict[str, Any]:
    answers = [(question.option, value) for value in question.answers.values()]
    answers = answers or list(question.otherwise.values())
    if not answers and question.option == "year":
        answers = [("year", year) for year in _STAND_IN_YEARS]
    return dict([answers[pick]]) if answers else {}
