"""Values that are too large for one row."""

from onsetmap.store.deltas import pieces
from tests.support.feeds import check_values_in_pieces


def test_they_come_back_whole_and_leave_nothing_behind(jobs, monkeypatch, tmp_path):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 1000)
    check_values_in_pieces(jobs, tmp_path / "backup.zip")
