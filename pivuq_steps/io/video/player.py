"""Decoding any one frame of a video. Frames depend on earlier ones, so the decoder stays open where it has stopped."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pivuq_steps.io.video.index import index_of, opened

# A batch's pairs are asked for in any order, so the latest frames are kept: in Full HD, those of a usual batch.
_KEPT_PIXELS = 1 << 27
_FEWEST_KEPT, _MOST_KEPT = 4, 128


class Player:
    """For one thread at a time."""

    def __init__(self, path: Path) -> None:
        self._path, self._index = path, index_of(path)
        independent = len(self._index.entries) == len(self._index.stamps)  # then any frame is quick to get again
        fitting = 0 if independent else _KEPT_PIXELS // (self._index.shape[0] * self._index.shape[1])
        self._room = min(max(fitting, _FEWEST_KEPT), _MOST_KEPT)
        self._kept: dict[int, Any] = {}
        self._playing: Iterator[tuple[int, Any]] = iter(())
        self._next: int | None = None

    def frame(self, page: int) -> Any:
        if page in self._kept:
            return self._kept[page]
        entry = self._index.entries[bisect_right(self._index.entries, page) - 1]
        if self._next is None or not entry <= self._next <= page:
            self._playing = self._from(entry)
        if not self._played_to(page):  # a container's table of key frames can be wrong
            self._playing = self._from(0)
            if not self._played_to(page):
                raise ValueError(f"frame {page + 1} cannot be decoded")
        return self._kept[page]

    def _played_to(self, page: int) -> bool:
        self._next = None  # which stands if the decoder fails
        for number, frame in self._playing:
            if not frame.is_corrupt:
                self._kept[number] = frame
            if len(self._kept) > self._room:
                del self._kept[next(iter(self._kept))]
            if number >= page:
                self._next = number + 1
                break
        return page in self._kept

    def _from(self, entry: int) -> Iterator[tuple[int, Any]]:
        """The frames with their numbers."""
        stamps = self._index.stamps
        with opened(self._path) as file:
            stream = file.streams.video[0]
            stream.codec_context.thread_count = 1  # the job's threads are dask's
            if not self._index.lossy:  # or it would paint over damage; lossy ones raise false alarms after a seek
                stream.codec_context.options = {"err_detect": "crccheck+explode"}
            if len(self._index.entries) == 1:
                yield from enumerate(file.decode(stream))
                return
            if entry:
                file.seek(stamps[entry], stream=stream)
            for frame in file.decode(stream):
                if frame.pts >= stamps[entry]:  # earlier ones may lack the frames that they refer to
                    yield bisect_left(stamps, frame.pts), frame
