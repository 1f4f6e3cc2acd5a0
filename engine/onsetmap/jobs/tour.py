"""The fits that show a new user what onsetmap does. They give way to the user's own work."""

from onsetmap.jobs.queue import FIRST_EXAMPLE, Jobs
from onsetmap.jobs.studies import submit_default_study

DISEASES_EXAMPLE, COMPLAINTS_EXAMPLE = "respiratory-south-carolina", "allegheny"
REPORTS_EXAMPLE, POINTS_EXAMPLE = "dengue-tainan-cases", "dengue-tainan-points"
SEASONS_EXAMPLE = "seasonal-indiana"
TOUR = (FIRST_EXAMPLE, SEASONS_EXAMPLE, DISEASES_EXAMPLE, COMPLAINTS_EXAMPLE, POINTS_EXAMPLE)


def start_tour(jobs: Jobs) -> None:
    """Give an empty store something to show."""
    store = jobs.store
    if store.runs.all() or any(each.example != FIRST_EXAMPLE for each in store.datasets.all()):
        return
    runs = [jobs.open_example(name) for name in TOUR]
    submit_default_study(jobs, runs[0])
