"""A study's tables, and the folder that `onsetmap evaluate` writes."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from onsetmap.data.archive import FORMAT_VERSION
from onsetmap.errors import InputError
from onsetmap.evaluation.gather import stacked
from onsetmap.evaluation.measures import rules as whole_rules
from onsetmap.evaluation.measures.amoc import Comparison, varied_factors
from onsetmap.evaluation.measures.tuning import all_candidates, best_within_budget
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.study import Counting
from onsetmap.spreadsheet import write_csv
from onsetmap.staging import staging_folder


def study_tables(outcome: Outcome) -> dict[str, pd.DataFrame]:
    """Every table, by the name of its file. Those that count signals end in `_signals`."""
    first = Comparison(outcome, outcome.study.signal)
    tables = _compared(outcome, "periods") | _rules_by_periods(outcome) | dict(outcome.tables)
    tables["subregions"] = stacked("detector", {t: first.accuracy(t) for t in outcome.signals})
    tables["outbreaks"] = outcome.outbreaks
    if "signals" in outcome.countings:
        by_signals = _compared(outcome, "signals") | _rules_by_signals(outcome)
        tables |= {f"{name}_signals": table for name, table in by_signals.items()}
    return tables


def _compared(outcome: Outcome, counting: Counting) -> dict[str, pd.DataFrame]:
    study, rates = outcome.study, outcome.rates
    first = Comparison(outcome, study.signal, counting=counting)
    lasting = Comparison(outcome, study.signal, maintain=True, hold=study.hold, counting=counting)

    def by_detector(measure: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
        return stacked("detector", {title: measure(title) for title in outcome.signals})

    def by_curve(measure: Callable[[Comparison, float], pd.DataFrame]) -> pd.DataFrame:
        curves = {"amoc": first, "amoc_m": lasting}
        parts = {
            name: pd.concat([measure(c, rate) for rate in rates]) for name, c in curves.items()
        }
        return stacked("curve", parts)

    def detections(title: str) -> pd.DataFrame:
        def delays(comparison: Comparison) -> pd.api.extensions.ExtensionArray:
            found = np.concatenate([comparison.delays(title, rate) for rate in rates])
            return pd.array(np.where(np.isinf(found), np.nan, found), dtype="Int64")

        index = pd.MultiIndex.from_product(
            [rates, outcome.outbreaks["outbreak"]], names=[first.rate_column, "outbreak"]
        )
        return index.to_frame(index=False).assign(delay=delays(first), maintained=delays(lasting))

    factors = varied_factors(outcome) or ["disease"]
    return {
        "summary": by_curve(Comparison.summary),
        "amoc": by_detector(first.curve),
        "amoc_m": by_detector(lasting.curve),
        "significance": by_curve(Comparison.significance),
        "breakdown": pd.concat([first.breakdown(f, rate) for f in factors for rate in rates]),
        "detections": by_detector(detections),
    }


def _rules_by_periods(outcome: Outcome) -> dict[str, pd.DataFrame]:
    rules = all_candidates(outcome)
    best = {rate: best_within_budget(outcome, rules, rate) for rate in outcome.rates if len(rules)}
    return _rule_tables(rules, best)


def _rules_by_signals(outcome: Outcome) -> dict[str, pd.DataFrame]:
    rules = outcome.candidates
    best = {}
    for rate in outcome.rates if len(rules) else ():
        # Widespread rises can leave no rule within a small budget.
        with suppress(InputError):
            best[rate] = whole_rules.best_within_budget(
                outcome, rules[rules["watches"] == "score"], rate
            )
    return _rule_tables(rules, best)


def _rule_tables(rules: pd.DataFrame, best: dict[float, pd.Series]) -> dict[str, pd.DataFrame]:
    hidden = ["alarms", "periods", "signals", "charged", "years", "delays", "watches"]
    chosen = pd.DataFrame(list(best.values()), index=pd.Index(list(best), name="budget"))
    return {
        "rules": rules.drop(columns=hidden, errors="ignore"),
        "best_rules": chosen.drop(columns=hidden, errors="ignore").reset_index(),
    }


def save_outcome(outcome: Outcome, folder: Path) -> None:
    """Nothing is moved into place until every file is whole. Other files are left."""
    tables = {f"{name}.csv": table for name, table in study_tables(outcome).items()}
    record = {
        "format_version": FORMAT_VERSION,
        "version": version("onsetmap"),
        "study": outcome.study.to_document(),
        "background": asdict(outcome.setting),
        "warnings": outcome.warnings,
        "files": [*tables, "study.json"],
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with staging_folder(folder) as staging:
            for name, table in tables.items():
                write_csv(table.reset_index(drop=True), Path(staging, name))
            Path(staging, "study.json").write_text(json.dumps(record, indent=2) + "\n", "utf-8")
            for name in (*tables, "study.json"):
                Path(staging, name).replace(folder / name)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}.") from error
