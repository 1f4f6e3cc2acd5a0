"""Trying a refusal's advice before it is given, and finding every option that a file needs."""

from collections.abc import Callable
from typing import Any

from onsetmap.data.reading.counts.outcome import cases_lost
from onsetmap.data.reading.layout.date_columns import NO_DATES
from onsetmap.data.reading.layout.offers import describe_offers
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.date_formats import looks_like_date
from onsetmap.data.reading.parsing.report import Question, Report, plural, setting
from onsetmap.data.reading.parsing.synonyms import role_of
from onsetmap.errors import InputError

Attempt = Callable[[ReadOptions, Report], object]

_MOST_QUESTIONS, _MOST_TRIED, _HEADER_ROWS = 6, 6, 12
_LEAVING_OUT, _NAMING_A_COLUMN = (
    ("unmatched", "exclude", "start", "end", "bad_dates"),
    ("date", "region", "count"),
)
# Each trial reads the whole table again, which a large one cannot afford.
_MOST_CELLS_TRIED = 1_000_000
# Only the first has an MMWR week 53, so they lead to the same questions only if any year would.
_STAND_IN_YEARS = (2020, 2015)


def advised(
    error: InputError, options: ReadOptions, report: Report, attempt: Attempt
) -> InputError:
    """The refusal to give in place of `error`, with what each of its answers would lead to."""
    is_small = 0 < report.cells <= _MOST_CELLS_TRIED
    is_lost = not isinstance(error, Question) or error.wording.startswith(NO_DATES)
    if is_small and is_lost and (header := _header_question(error, options, report, attempt)):
        return header
    if isinstance(error, Question):
        # What follows from a column picked at random is no guide to the file.
        is_blind = error.wording.startswith(NO_DATES)
        further = [] if is_blind else _further_questions(error, options, attempt)
        if is_small:
            _try_answers(error, options, attempt)
        _ask_together(error, further, report)
    return error


def _header_question(
    error: InputError, options: ReadOptions, report: Report, attempt: Attempt
) -> Question | None:
    """The wrong row of column names shows only by what goes wrong afterwards."""
    if options.header_row is not None or _names_dates(report.columns):
        return None
    for row in range(1, _HEADER_ROWS + 1):
        outcome, trial = _tried(options, {"header_row": row}, attempt)
        is_other = trial.columns != report.columns and _names_dates(trial.columns)
        if (
            is_other
            and trial.choices.get("layout")
            and (outcome is None or isinstance(outcome, Question))
        ):
            advice = f"The column names seem to be in row {row}: set data.header_row = {row}."
            return Question(f"{error} {advice}", "header_row", {f"Use row {row}": row})
    return None


def _names_dates(names: list[str]) -> bool:
    is_named = any(role_of(name) in ("date", "week", "month", "year") for name in names[:60])
    return is_named or sum(map(looks_like_date, names[:60])) > 2


def _try_answers(question: Question, options: ReadOptions, attempt: Attempt) -> None:
    """Withdraw the answers that only lead to a refusal, and say what the others would lose."""
    if len(question.choices) > _MOST_TRIED:
        return
    dead_ends, losses = {}, {}
    for label, answer in question.choices.items():
        outcome, trial = _tried(options, dict([answer]), attempt)
        if outcome is None:
            losses[label] = cases_lost(trial), trial.cases_used
        elif not isinstance(outcome, Question) or outcome.wording == question.wording:
            dead_ends[label] = outcome
    # What every answer loses is not the doing of any one of them.
    least = min(lost for lost, _ in losses.values()) if len(losses) > 1 else 0
    remarks = []
    for label, (option, value) in question.choices.items():
        lost, used = losses.get(label, (0, 0))
        if lost > least and (option in _LEAVING_OUT or len(losses) > 1):
            whole = plural(lost + used, "case")
            remarks.append(f"{setting(option, value)} would lose {lost:,} of the {whole}.")
        elif label in dead_ends and option not in _NAMING_A_COLUMN:
            cause = _bare(dead_ends[label])
            remarks.append(f"With {setting(option, value)}, it is still refused: {cause}")
    for label in dead_ends if len(dead_ends) < len(question.choices) else ():
        question.answers.pop(label, None)
        question.otherwise.pop(label, None)
    if added := " ".join(remarks[:2]):
        _append(question, added)


def _append(question: Question, text: str) -> None:
    question.args, question.wording = (f"{question} {text}",), f"{question.wording} {text}"


def _tried(
    options: ReadOptions, answer: dict[str, Any], attempt: Attempt
) -> tuple[InputError | None, Report]:
    report = Report()
    try:
        attempt(_answered(options, answer), report)
    except InputError as error:
        return error, report
    return None, report


def _answered(options: ReadOptions, answer: dict[str, Any]) -> ReadOptions:
    return ReadOptions.model_validate(options.model_dump(exclude_unset=True) | answer)


def _bare(error: InputError) -> str:
    """Without the file's name."""
    return str(error).partition(": ")[2] or str(error)


def _further_questions(first: Question, options: ReadOptions, attempt: Attempt) -> list[Question]:
    """The questions that follow `first` whichever way the earlier ones are answered.

    The file is read on trial with each question's first answer, and then with its last.
    """
    one, _ = _following(first, options, attempt, 0)
    if not one:
        return []
    other, is_refused = _following(first, options, attempt, -1)
    asked = {question.option for question in other}
    # Each sheet has faults of its own.
    is_refused &= first.option != "sheet"
    return [question for question in one if is_refused or question.option in asked]


def _ask_together(question: Question, further: list[Question], report: Report) -> None:
    """Put the further questions, and the columns that could be kept, into the first's message."""
    # A trial answer can take away a column whose use was already plain.
    further = [each for each in further if not report.choices.get(each.option)]
    if "report_date" in report.offers or "layout = 'cases'" in question.wording:
        # Rows are no longer duplicates once their report dates are kept, or each is a case.
        has_repeats = any(each.option == "duplicates" for each in further)
        further = [each for each in further if each.option != "duplicates"]
        if has_repeats and question.option == "count":
            _append(
                question,
                "With counts, data.duplicates = 'sum' adds the rows of one date and region.",
            )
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
            options = _answered(options, answer)
            attempt(options, Report())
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
