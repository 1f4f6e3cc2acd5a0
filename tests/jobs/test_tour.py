from onsetmap.jobs.assignments import take_next
from onsetmap.jobs.studies import KIND
from onsetmap.jobs.tour import TOUR, start_tour
from onsetmap.store import RunRequest
from tests.support.builders import dataset
from tests.support.stores import view_of


def test_the_tour_is_queued_once_and_gives_way_to_the_users_own_work(jobs):
    store = jobs.store
    start_tour(jobs)
    start_tour(jobs)
    assert tuple(each.example for each in store.datasets.all()) == TOUR
    assert [run.state for run in store.runs.all()] == ["queued"] * len(TOUR)
    assert [batch.state for batch in store.batches.all(KIND)] == ["queued"]
    assert view_of(jobs).dataset.example == TOUR[0]

    own = jobs.submit(store.datasets.add(dataset([[1]])), RunRequest("ears"))
    take_next(store, "worker")
    assert [run.id for run in store.runs.all() if run.state == "running"] == [own.id]
    assert view_of(jobs).dataset.name == "test"


def test_a_store_with_the_users_own_data_gets_no_tour(jobs):
    jobs.store.datasets.add(dataset([[1]]))
    start_tour(jobs)
    assert len(jobs.store.datasets.all()) == 1
