"""python -m benchmarks [PART ...], from the repository's root. See docs/benchmarks.md."""

import argparse
import tempfile
from pathlib import Path

from benchmarks import certificates, commands
from benchmarks.measure import python


def dense(_: Path) -> None:
    print("\n## OHARE beside its dense transcription\n")
    print(python("-m", "benchmarks.paper").output)


def main() -> None:
    parts = commands.studies, certificates.certificates, commands.oregon, commands.scaling
    by_name = {
        part.__name__: part
        for part in (
            *parts,
            commands.significance,
            commands.units,
            commands.workers,
            commands.page,
            commands.startup,
            dense,
        )
    }
    parser = argparse.ArgumentParser(description="Measure speed, memory and tightness.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(by_name))
    names = parser.parse_args().parts or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(by_name)}")
    # As in an installed copy, so that no command spends its time compiling the source.
    python("-m", "compileall", "-q", "robaudit")
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            by_name[name](Path(scratch))


if __name__ == "__main__":
    main()
