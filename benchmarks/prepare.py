"""Write the lists RECORDS-train and RECORDS-test, which the benchmarks read, into the databases."""

from __future__ import annotations

import shutil
from pathlib import Path

from timing import parser_with_data

HERE = Path(__file__).parent


def main() -> None:
    data = parser_with_data(__doc__).parse_args().data
    for source in sorted([*HERE.glob("subsets/*.txt"), *HERE.parent.glob("training/*.txt")]):
        database, part = source.stem.split("-")
        target = data / database / f"RECORDS-{part}"
        if not target.parent.is_dir():
            print(f"{target.parent} is missing. Download it from PhysioNet.")
        elif target.exists():
            print(f"{target} exists, and was left alone.")
        else:
            shutil.copy(source, target)


if __name__ == "__main__":
    main()
