"""Read damaged files of every format: `python -m benchmarks.fuzzing [COUNT]`.

Exits with 1 if one raises anything but `DataError`, or passes the limits on time and memory.
"""

import io
import random
import resource
import sys
import time
import traceback
import zipfile
from pathlib import Path

from tests.reading.layouts import make_case
from tests.reading.test_properties import read_or_refuse

MAX_SECONDS, MAX_MEGABYTES = 5, 1000
FIXTURES = Path(__file__).parents[1] / "tests" / "reading"
PIECES = [b"", b'"', b",", b";", b"\n", b"\t", b"-", b"9" * 9, b"\xff" * 4, b"Total", b"XFD", b"\0"]


def damaged(content: bytes, rng: random.Random) -> bytes:
    if content.startswith(b"PK") and rng.random() < 0.8:  # inside, past the archive's checksums
        result = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result, "w") as target:
            for name in source.namelist():
                part = source.read(name)
                target.writestr(name, damaged(part, rng) if "sheet" in name else part)
        return result.getvalue()
    changed, is_binary = bytearray(content), content.startswith(b"\xd0\xcf")
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randrange(len(content)), rng.randrange(len(content))
        piece = rng.choice([*PIECES, rng.randbytes(2), content[other : other + 40]])
        changed[at : at + (len(piece) if is_binary else rng.choice([0, 1, 5, 60]))] = piece
    return bytes(changed)


def main(count: int = 3000) -> int:
    samples = [file.read() for seed in range(30) for file in make_case(seed).files()]
    samples += [path.read_bytes() for path in sorted((FIXTURES / "cases").iterdir())]
    samples += [(FIXTURES / "simulated.xls").read_bytes()] * 10
    failures, slowest = 0, 0.0
    for seed in range(count):
        rng = random.Random(seed)
        content, start = damaged(rng.choice(samples), rng), time.process_time()
        try:
            read_or_refuse(content)
        except Exception:
            failures += 1
            print(f"seed {seed}: {traceback.format_exc(limit=-3)}")
        slowest = max(slowest, time.process_time() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print(
        f"Of {count:,} damaged files, {failures} raised another error. The slowest took "
        f"{slowest:.2f} CPU s, and the process peaked at {megabytes:.0f} MB."
    )
    return int(failures > 0 or slowest > MAX_SECONDS or megabytes > MAX_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
