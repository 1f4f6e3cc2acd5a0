"""Waves, hotspots, growth and seasons: their findings on real data, and what they cost.

    python -m tests.benchmarks.seasons FOLDER [signals|growth|peaks|speed|page ...]

FOLDER holds, at any depth, the data sets that cannot be shipped.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import onsetmap
from onsetmap.examples import find_example
from onsetmap.jobs import Jobs
from onsetmap.outlook.seasons.seasons import LEVELS
from onsetmap.outlook.stream import outlook_of
from onsetmap.store import Store
from tests.benchmarks.stcar_real_data import load
from tests.support.builders import dataset, grid_regions
from tests.support.driving import chromium_path, serving, settle
from tests.support.epidemics import KINDS, epidemic
from tests.support.stores import finished_run
from tests.support.triangles import reported_late


def signals(folder):
    for name, stream, wanted in (
        ("nyc-ed-syndromic", "ili", None),
        ("covid-indiana", None, "18017"),
        ("covid-north-carolina", None, "37191"),
        ("nrw-notifiable", "influenza", None),
        ("dengue-tainan", None, None),
    ):
        data = find_example(name).load() if "tainan" in name else load(folder / name)
        for model in ("stcar", "ears", "cusum"):
            found = onsetmap.signals(onsetmap.detect(data, model, stream=stream))[::-1]
            print(
                f"{name}, {model}: {len(found)} signals, {found['kind'].value_counts().to_dict()}"
            )
            print("  waves:", *found.query("kind == 'wave'")["declared"])
            own = found.query("kind != 'wave' and declared > '2015'")
            own = own[own["regions"].str.contains(wanted or "")].head(3)
            print("  first:", own[["kind", "declared", "name"]].to_numpy().tolist(), flush=True)


def growth(_folder):
    """Seeds from 100 on played no part in choosing the priors."""
    for period, periods in (("day", 140), ("week", 80)):
        for kind in KINDS:
            held = []
            for seed in range(100, 112):
                mean = (1, 15, 300)[seed % 3]
                data, truth = epidemic(kind, seed, period, periods=periods, mean=mean)
                table = onsetmap.trends(data, since=data.calendar.iso_dates[20])
                table = table.assign(rate=np.diff(truth, axis=0)[19:].ravel()).dropna(
                    subset="trend"
                )
                held.append(table["rate"].between(table["growth_low"], table["growth_high"]))
            print(f"By {period}, {kind}: 95% intervals held {np.concatenate(held).mean():.1%}")


def peaks(folder):
    """Each week's chance, against whether any later week of its season was higher."""
    for name, every in (("nrw-notifiable", 2), ("japan-sentinel", 5), ("flu-southern-germany", 2)):
        data = load(folder / name, next(folder.glob(f"**/{name}/settings.toml"), None))
        pooled = []
        for index, stream in enumerate(data.counts.streams):
            outlook, last = outlook_of(data, index), len(data.calendar) - 1
            final, rows = outlook.seasons(last), []
            for morning in range(index % every, last, every):
                if (found := outlook.seasonal(morning)) is None:
                    continue
                season, highest = found.all[found.current], found.summary(found.current).peak_value
                stop = morning + len(found.numbers) - found.slot_of(morning)
                if not season.is_over and stop <= last + 1:
                    later = np.fmax.reduce(final.weekly.values[morning + 1 : stop], initial=0)
                    rows.append(np.array([found.p_past_peak, later <= highest]))
            now = final.summary(final.current)
            level = now.level[-1]
            about = f"{final.finding}, weeks {final.span.first}-{final.span.last}, "
            about += (
                f"{sum(s.is_whole for s in final.all[-11:]) - len(final.earlier(len(final.all)))} "
            )
            about += f"left out, last {LEVELS[int(level)] if level >= 0 else 'unjudged'}"
            print(f"{name} {stream}: {about}; {calibration(rows)}", flush=True)
            pooled += rows
        print(f"{name}: {calibration(pooled)}")


def calibration(rows):
    if not rows:
        return "no chances"
    said = []
    for label, own in (("all", np.s_[:, :, :]), ("map", np.s_[:, :, -1:])):
        chance, was = np.array(rows)[own].transpose(1, 0, 2).reshape(2, -1)
        sure, known = chance > 0.9, np.isfinite(chance)
        if sure.any():
            found = sure[known & (was == 1)].mean()
            said.append(
                f"{label} {was[sure].mean():.1%} of {sure.sum():,} ({found:.0%} of those past)"
            )
    return "; ".join(said) or "none over 90%"


def speed(_folder):
    """Three years of days with a season, and a wave under way."""
    for columns, rows, late in ((10, 10, False), (10, 10, True), (1571, 2, False), (1571, 2, True)):
        rng, days = np.random.default_rng(0), np.arange(3 * 365 + 20)[:, None]
        mean = rng.lognormal(0, 1, columns * rows) * np.exp(np.cos(days * 2 * np.pi / 365))
        counts, regions = rng.poisson(mean), grid_regions(columns, rows)
        delays = [0.4, 0.3, 0.15, 0.1, 0.05]
        data = reported_late(counts, delays, regions=regions) if late else dataset(counts, regions)
        outlook, last, took = outlook_of(data, 0), len(days) - 1, {}
        for name, work in (
            ("waves", lambda: [outlook.excesses(wave) for wave in outlook.waves(last)[-1:]]),  # noqa: B023
            ("trends", lambda: onsetmap.trends(data)),  # noqa: B023
            ("seasons", lambda: onsetmap.seasons(data)),  # noqa: B023
            ("forecast", lambda: onsetmap.forecast(data)),  # noqa: B023
        ):
            started = time.process_time()
            work()
            took[name] = round(time.process_time() - started, 2)
        label = f"{len(regions):,} regions{', with report dates' * late}"
        print(f"{label}: {sum(took.values()):.2f} CPU s, {took}", flush=True)


def page(folder):
    """NRW's influenza in Chromium, on dates that the server has not seen, with scripts cached."""
    with tempfile.TemporaryDirectory() as home, sync_playwright() as playwright:
        os.environ["ONSETMAP_HOME"] = home
        finished_run(Jobs(Store()), onsetmap.detect(load(folder / "nrw-notifiable"), "cusum"))
        browser = playwright.chromium.launch(executable_path=chromium_path())
        with serving(Path(home)) as address:
            tab, times = browser.new_page(), {"a click on the Overview": [], "its address": []}
            for week in range(12):
                date = f"{2016 + week % 4}-02-{7 * (week // 4) + 7:02}"
                own = [*times.values()][week % 2]
                if week % 2 == 0:
                    tab.goto(f"{address}/?stream=influenza&date={date}")
                    settle(tab)
                started = time.perf_counter()
                if week % 2:
                    tab.goto(f"{address}/seasons?stream=influenza&date={date}")
                else:
                    tab.locator("#navigation a[href^='/seasons']").click()
                for shown in ("#season-story", "#season-chart .trace", "#forecast-record table"):
                    tab.wait_for_selector(shown, state="attached")
                    own.append(time.perf_counter() - started)
    for way, own in times.items():
        first, *later = np.reshape(own, (-1, 3)).round(2)
        print(f"By {way}: sentences, chart, all {np.median(later, axis=0)} s; at first {first} s")


if __name__ == "__main__":
    for part in sys.argv[2:] or ("signals", "growth", "peaks", "speed", "page"):
        globals()[part](Path(sys.argv[1]))
