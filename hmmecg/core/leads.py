"""Lead names: their standard spelling, and finding the ones a user asks for."""

from collections.abc import Iterable, Sequence

from hmmecg.core.errors import InputError

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_BY_LOWER_CASE = {name.lower(): name for name in STANDARD_LEADS}


def standard_name(name: object) -> str:
    """The standard spelling of one of the twelve leads; any other name, trimmed."""
    text = str(name).strip()
    return _BY_LOWER_CASE.get(text.lower(), text)


def unique_names(names: Iterable[object]) -> tuple[str, ...]:
    """Standard spellings, with blanks and repeats numbered so that each lead can be chosen."""
    unique: dict[str, str] = {}
    for position, given in enumerate(names, 1):
        name = stem = standard_name(given) or f"ch{position}"
        repeat = 1
        while name.lower() in unique:
            repeat += 1
            name = f"{stem}_{repeat}"
        unique[name.lower()] = name
    return tuple(unique.values())


def find_leads(wanted: str | Iterable[str], available: Sequence[str]) -> list[int]:
    """Columns of the wanted leads, matched in any case. One string may list several with commas."""
    columns = {name.lower(): k for k, name in enumerate(available)}
    if isinstance(wanted, str):
        wanted = [wanted] if wanted.strip().lower() in columns else wanted.split(",")
    elif not isinstance(wanted, Iterable):
        wanted = [wanted]
    names = [standard_name(name) for name in wanted if str(name).strip()]
    choices = f"Choose from: {', '.join(available)}."
    if not names:
        raise InputError(f"No lead was named. {choices}")
    for name in names:
        if name.lower() not in columns:
            raise InputError(f"Lead '{name}' not found. {choices}")
    return list(dict.fromkeys(columns[name.lower()] for name in names))
