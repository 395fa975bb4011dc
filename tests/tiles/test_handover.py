"""Tiles are written beside the work, in order, and no failure is lost."""

import threading

import pytest

from bigmvp._tiles.handover import handing_over


class Sink:
    def __init__(self, failing=None):
        self.tiles, self.threads, self.failing = [], set(), failing

    def write(self, tile):
        if tile == self.failing:
            raise OSError("the disk is full")
        self.tiles.append(tile)
        self.threads.add(threading.get_ident())


def fill(sink, apart=True, then=lambda: None):
    with handing_over(sink, apart) as hand_over:
        for tile in range(4):
            hand_over(tile)
        then()


@pytest.mark.parametrize("apart", [False, True])
def test_every_tile_is_written_in_order(apart):
    fill(sink := Sink(), apart)
    assert sink.tiles == [0, 1, 2, 3]
    assert (threading.get_ident() not in sink.threads) == apart


@pytest.mark.parametrize("failing", [1, 3])
def test_a_failed_write_stops_the_work(failing):
    with pytest.raises(OSError, match="full"):
        fill(sink := Sink(failing))
    assert sink.tiles == list(range(failing))


def test_an_interruption_keeps_the_last_tile():
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fill(sink := Sink(), then=interrupt)
    assert sink.tiles == [0, 1, 2, 3]


def test_without_room_for_a_thread_the_caller_writes(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    fill(sink := Sink())
    assert sink.tiles == [0, 1, 2, 3]
    assert sink.threads == {threading.get_ident()}
