"""Many analyses in three datasets. A group for each would take milliseconds to write and read."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import h5py
import numpy as np

PACKED_FROM = 1000  # analyses of one run
CHUNK_BYTES = 2**18


def write_pack(file: h5py.File, keys: Sequence[str], record_of: Callable[[str], bytes]) -> None:
    packs = file.require_group("packs")
    pack = packs.create_group(str(len(packs) + 1))
    data = pack.create_dataset("records", (0,), "u1", maxshape=(None,), chunks=(CHUNK_BYTES,))
    ends, waiting = [], bytearray()
    for number, key in enumerate(keys, start=1):
        waiting += record_of(key)
        ends.append(len(data) + len(waiting))
        if len(waiting) > 64 * CHUNK_BYTES or number == len(keys):
            data.resize((ends[-1],))
            data[ends[-1] - len(waiting) :] = np.frombuffer(bytes(waiting), "u1")
            waiting.clear()
    pack["keys"], pack["ends"] = np.array([key.encode() for key in keys]), np.array(ends, "i8")


class Packs:
    """Those of one open file. A later pack's record replaces an earlier one's."""

    def __init__(self, file: h5py.File) -> None:
        self._places: dict[str, tuple[h5py.Dataset, int, int]] = {}
        self._window: tuple[h5py.Dataset | None, int, bytes] = None, 0, b""
        for number in sorted(file.get("packs", ()), key=int):
            pack = file["packs"][number]
            data, ends = pack["records"], pack["ends"][...].tolist()
            for key, start, end in zip(pack["keys"][...].tolist(), [0, *ends], ends):
                self._places[key.decode()] = data, start, end

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def get(self, key: str) -> bytes | None:
        if key not in self._places:
            return None
        (data, start, end), (held, first, window) = self._places[key], self._window
        if held is not data or start < first or end > first + len(window):
            # A resumed run asks for them in about the order in which they were made.
            first = start - start % (CHUNK_BYTES // 16)
            window = data[first : max(end, first + CHUNK_BYTES // 8)].tobytes()
            self._window = data, first, window
        return window[start - first : end - first]
