"""Propose a mapping for a folder of extracts, and say what is unsure about it."""

from contextlib import suppress
from pathlib import Path
from typing import Final

from safetystock.tasks.extracts.locate import find_sources
from safetystock.tasks.extracts.mapping.options import TableMapping
from safetystock.tasks.extracts.meaning.unread import as_toml
from safetystock.tasks.extracts.proposal import from_cells
from safetystock.tasks.extracts.proposal.from_headers import best_guess, further_guesses
from safetystock.tasks.extracts.proposal.guess import Guess
from safetystock.tasks.extracts.proposal.qualifiers import has_scrap_on_top, qualify
from safetystock.tasks.extracts.proposal.samples import samples_in
from safetystock.tasks.extracts.proposal.sites import follow_sites, keep_sites_apart
from safetystock.tasks.extracts.proposal.stock import holds_beside, stock_guesses
from safetystock.tasks.extracts.proposal.whole_units import whole_units_line
from safetystock.tasks.extracts.reader import Extract, read_table
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.errors import InputError

_INTRODUCTION: Final = """\
# Proposed from the files' headers and first rows. Check each line, then run `safetystock check`.
# Under [TABLE.columns], our name is on the left and the file's header on the right."""
_ONE_SPELLING: Final = "fold_case = true  # Unsure: identifiers that differ only in case are taken for one"
_SCRAP_ON_TOP: Final = 'scrap_basis = "required"  # a component scrap of 25 adds 25% to the quantity'
_REMARKS: Final = {
    "unit_value": "  # with its components' value; use `cost` for value added",
    "site": "  # an item at each site is a stage",
}
_MOST_FAULTS: Final = 3
_DOUBTS: Final = ("unread_column", "read_by_meaning", "placeholder", "total_row")


def propose_mapping(folder: Path) -> str:
    """Commented TOML for the folder's extracts, or "" if it has none."""
    samples, notes = samples_in(folder)
    if not samples and not notes:
        return ""
    guesses = [guess for sample in samples if (guess := best_guess(sample, samples))]
    guesses += further_guesses(guesses, samples)
    of_stock = stock_guesses(samples, guesses)
    guesses = [guess for guess in guesses if holds_beside(guess, of_stock)]
    from_cells.meet_identifiers(guesses)
    chosen = _chosen(guesses)
    notes += keep_sites_apart(chosen)
    from_cells.meet_identifiers(of_stock, chosen)
    for guess in of_stock:
        follow_sites(guess, chosen)
    chosen += of_stock
    from_cells.note_strangers(chosen)
    for guess in chosen:
        from_cells.drop_disabled_rows(guess)
        qualify(guess)
        if guess.table.name == "bom":
            from_cells.put_sold_items_on_top(guess, chosen)
            from_cells.tell_batch_from_quantity(guess)
        elif guess.table.name == "stages":
            from_cells.pick_preferred_rows(guess)
            from_cells.prefer_receipts_to_zeros(guess, chosen)
    whole_units = ""
    with suppress(InputError, ValueError):  # `check` names a file or a header that no mapping can
        whole_units = whole_units_line(_try_reading(chosen, folder))

    tables = [each.table.name for each in chosen]
    if "bom" not in tables:
        notes.append("No file looks like a bill of materials. If one is, name it with `file` under [bom].")
    used = [file for each in chosen for file in (each.sample, *each.joins)]
    notes += [f"Not used: {file.name} {file.sheet or ''}".strip() for file in samples if file not in used]
    parts = [whole_units, _ONE_SPELLING * from_cells.differ_in_case(chosen)]
    parts += [_SCRAP_ON_TOP * any(map(has_scrap_on_top, chosen)), _INTRODUCTION]
    parts += [_section(each, tables.count(each.table.name) > 1) for each in chosen]
    return "\n\n".join(filter(None, [*parts, "\n".join(map(_comment, notes))])) + "\n"


def _chosen(guesses: list[Guess]) -> list[Guess]:
    """Purchases and work orders add up, and files of stages may complete each other. Other rivals lose."""
    joined = [file for each in guesses for file in each.joins]
    chosen: list[Guess] = []
    for table in TABLES.values():
        rivals = [
            each for each in guesses if each.table is table and ("stage" not in each.missing or each.own_name)
        ]
        rivals.sort(key=lambda each: (each.sample not in joined, each.rank), reverse=True)
        taken = [each for each in rivals[:1] if each.sample not in joined]
        for each in rivals[1:] if taken else []:
            if (table.name == "receipts" and not each.missing and each.sample not in joined) or (
                table.name == "stages" and each.named and from_cells.adds_figures(each, taken)
            ):
                taken.append(each)
        chosen += taken
    return chosen


def _try_reading(guesses: list[Guess], folder: Path) -> list[tuple[str, Extract]]:
    """What a run would say of each section is said now. Returns the table of each, as it was read."""
    tables = []
    sections = {name: [each.section() for each in guesses if each.table.name == name] for name in TABLES}
    files = find_sources(folder, TableMapping.model_validate(sections))
    for guess in (each for each in guesses if not each.missing):
        name = guess.table.name
        read = read_table(name, files, TableMapping.model_validate({name: guess.section()}))
        tables.append((name, read))
        guess.unsure += [str(fault) for fault in read.faults[:_MOST_FAULTS]]
        for finding in read.findings:
            if finding.code in _DOUBTS and finding.severity != "info":
                about = "" if str(finding.column) in finding.message else f"{finding.column}: "
                guess.unsure.append(f"{about}{finding.message} {finding.remedy}")
    return tables


def _section(guess: Guess, several: bool) -> str:
    name, section = guess.table.name, guess.section()
    columns = [f'# {missing} = ""  # needed, but no header looks like it' for missing in guess.missing]
    for ours, theirs in section.pop("columns", {}).items():
        columns.append(f"{ours} = {as_toml(theirs)}{_REMARKS.get(ours, '')}")
    lines = [f"[[{name}]]" if several else f"[{name}]"]
    lines += [f"{option} = {as_toml(value)}" for option, value in section.items()]
    lines += [_comment(f"Unsure: {doubt}") for doubt in dict.fromkeys(guess.unsure)]
    return "\n".join(lines + ([f"[{name}.columns]", *columns] if columns else []))


def _comment(text: str) -> str:
    """A sentence is never broken, so that a line of TOML in it can be pasted."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return "# " + printable.replace(" Under [", "\n#   Under [")
