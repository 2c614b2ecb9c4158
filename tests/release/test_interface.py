import re

from release import observe


def split(lines):
    """The plain lines, and the arguments that each function or command cannot do without."""
    parts = [re.split(" needs only (?:the options )?", line) for line in lines]
    needs = {part[0]: set(re.findall(r"[\w-]+", part[1])) for part in parts if len(part) == 2}
    return {part[0] for part in parts if len(part) == 1}, needs


def test_all_that_a_program_could_use_in_the_release_is_still_there(frozen, study, tmp_path):
    offered, needed = split((frozen / "interface.txt").read_text().splitlines())
    offers, needs = split(observe.interface(study, tmp_path))
    assert sorted(offered - offers) == []
    # An argument may become optional, but none may become required.
    assert {name: more for name in needed if (more := needs[name] - needed[name])} == {}
