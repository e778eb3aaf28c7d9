"""Print the build and runtime requirements of pyproject.toml, and those of the extras named, each at its floor."""

import re
import sys
import tomllib
from pathlib import Path


def at_floor(requirement: str) -> str:
    found = re.fullmatch(r"([\w.-]+)>=([\d.]+)(,<[\d.]+)?(;.*)?", requirement)
    if not found:
        sys.exit(f"pyproject.toml: write {requirement!r} as NAME>=FLOOR or NAME>=FLOOR,<BOUND")
    return f"{found[1]}=={found[2]}{found[4] or ''}"


def main(extras: list[str]) -> None:
    table = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
    requirements = table["build-system"]["requires"] + table["project"]["dependencies"]
    for extra in extras:
        requirements += table["project"]["optional-dependencies"][extra]
    print(*map(at_floor, requirements), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
