"""Damaged files are read or refused, and never crash. FUZZ_ROUNDS=2000 makes a longer run."""

import json
import os
import random
import re
import warnings

import pytest

from mimetic_engine.errors import InputError, MimeticWarning
from mimetic_engine.io.fields.reader import describe_samples
from tests.samples.files import COMPLETE, MASKED, write

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "12"))
WORDS = b'|-1|0|1e999|1e308|nan|999999999999|"|,|;|\t|\n|#|*|=|[|(|ZONE|x|\xff|\x00|1e-320'.split(
    b"|"
)


def damage(data, rng):
    at = rng.randrange(min(len(data), rng.choice([200, len(data)])) + 1)
    match rng.randrange(6):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + rng.randbytes(1) + data[at + 1 :]
        case 2:
            return data[:at] + data[at + rng.randrange(40) :]
        case 3:
            return data[:at] + rng.choice(WORDS) + data[at:]
        case 4:
            return data[:at] + re.sub(rb"[\w.]+", rng.choice(WORDS), data[at:], count=1)
    lines = data.split(b"\n")
    lines.insert(rng.randrange(len(lines)), rng.choice(lines))
    return b"\n".join(lines)


@pytest.mark.parametrize("name", [*COMPLETE, *MASKED])
def test_damage_gives_a_reading_or_a_refusal(name, tmp_path):
    rng = random.Random(name)
    whole = write(tmp_path, (COMPLETE | MASKED)[name]).read_bytes()
    for _ in range(ROUNDS):
        data = whole
        for _ in range(rng.randint(1, 3)):
            data = damage(data, rng)
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", MimeticWarning)
            try:
                facts = describe_samples(write(tmp_path, data))
            except InputError as error:
                assert str(error).startswith("field.dat: ") and len(str(error)) < 1500
            else:
                assert 0 < facts["valid"] <= facts["rows"]
                json.dumps(facts, allow_nan=False)
