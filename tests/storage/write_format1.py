"""Writes the fits that guard format 1, and their answers: `python tests/storage/write_format1.py`.

Once a release has written format 1, these files stand for its users' files and must not be written again.
"""

import json
from pathlib import Path

from families import FAMILIES, answers, fit, model

if __name__ == "__main__":
    folder = Path(__file__).with_name("format1")
    for name in FAMILIES:
        result = fit(model(name))
        result.save(folder / f"{name}.nc")
        (folder / f"{name}.json").write_text(json.dumps(answers(result)) + "\n")
