"""Named sets of features: GMT, GMX and two-column tables, for genes and for sensors alike."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from mvflow.errors import MvflowError, listing
from mvflow.io.feature_names import unversioned
from mvflow.io.parsing.numbers import is_gap, is_number
from mvflow.io.parsing.table import PARQUET, WORKBOOKS, TableOptions, read_table
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.parsing.text import first_text, read_text, suffix
from mvflow.io.parsing.unread import refuse_unread

_Entry = tuple[str, str, list[str]]
_SET_HEADERS = re.compile(
    r"(gene|feature|sensor)?sets?(name|id)?|gs(name|id)|term(name|id)?|pathway(name|id)?|go(id|term)?|group"
    r"|corridor|module|signature|category|cluster|route|freeway|fwy|zone|region|source"
)
_MEMBER_HEADERS = re.compile(
    r"(gene|feature|sensor|station|probe|detector|member|protein|entrez|ensembl|target)s?"
    r"(id|name|symbol|gene)?|symbol|id"
)


@dataclass
class FeatureSets:
    """Sets in the file's order. Names are unique, and so are the members of each set."""

    members: dict[str, list[str]] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_sets(path: str | Path) -> FeatureSets:
    """Read a GMT or GMX file, or any other file as a table with a set and a member on each row."""
    refuse_unread(str(path))
    sets = FeatureSets()
    kind = suffix(Path(path).name.lower().replace(".gmt.txt", ".gmt").replace(".gmx.txt", ".gmx"))
    if kind in (".gmt", ".gmx") or could_be_gmt(path):
        rows = _rows(read_text(path, None, sets.notes))
        if kind == ".gmx":
            rows = [list(column) for column in zip_longest(*rows, fillvalue="") if any(column)]
        entries = _from_rows(rows, path)
    else:
        entries = _from_pairs(path, sets.notes)
    _collect(_without_weights(list(entries), sets.notes), sets)
    if not any(sets.members.values()):
        raise MvflowError(
            f"{path} holds no set with members. A GMT line is a name, a description and the members, "
            "separated by tabs."
        )
    return sets


def could_be_gmt(path: str | Path, *, surely: bool = False) -> bool:
    """Whether each line of a file is a set. That is sure if the descriptions are all blank, `na` or links."""
    if suffix(path) in (*WORKBOOKS, *PARQUET):
        return False
    lines = [line for line in first_text(path).split("\n")[:200] if line.strip() and not line.startswith("#")]
    rows = [[cell.strip('" ') for cell in line.rstrip().split("\t")] for line in lines]
    if max(map(len, rows), default=0) < 3 or not all(row[0] for row in rows):
        return False
    if all(is_gap(cell) or cell.startswith("http") for row in rows for cell in row[1:2]):
        return True
    is_wide = len(set(map(len, rows))) > 1 or len(rows[0]) > 3
    has_fractions = any("." in cell and is_number(cell) for cell in rows[-1][2:])
    are_sets = len({row[0] for row in rows}) > len(rows) / 2 and not names_sets(rows[0])
    return not surely and is_wide and are_sets and not has_fractions


def fitted(sets: FeatureSets, features: Iterable[str]) -> FeatureSets:
    """The sets as the features' names explain them: with a first member that stood in for a description, and
    with Ensembl identifiers in the data's versions."""
    spellings: dict[str, list[str]] = {}
    for name in features:
        spellings.setdefault(unversioned(name), []).append(name)
    members, descriptions, notes = sets.members, sets.descriptions, list(sets.notes)
    if _lacks_descriptions(sets, {name.casefold() for name in spellings}):
        members = {name: list(dict.fromkeys([descriptions[name], *own])) for name, own in members.items()}
        notes.append(
            f"The sets have features where their descriptions belong ({listing(descriptions.values(), 3)}), so "
            "the file was taken to have no descriptions, and each was read as its set's first member."
        )
        descriptions = {}
    listed = set().union(*members.values())
    versions = {m: own for m in listed if (own := spellings.get(unversioned(m))) and m not in own}
    if versions:
        members = {name: [n for m in own for n in versions.get(m, [m])] for name, own in members.items()}
        notes.append(
            f"{len(versions):,} identifier(s) in the sets differ from the data's only in a version suffix, and "
            f"were matched: {listing((f'{m} as {versions[m][0]}' for m in sorted(versions)), 2)}."
        )
    return FeatureSets(members, descriptions, notes)


def _lacks_descriptions(sets: FeatureSets, features: set[str]) -> bool:
    """Whether the descriptions are features about as often as the members are."""
    if not sets.descriptions or any(map(is_gap, sets.descriptions.values())):
        return False
    hits, expected = 0, 0.0
    for name, own in sets.members.items():
        text = sets.descriptions[name]
        # A regulator may describe the set of its targets, and a number may be the set's size.
        explained = text in own or text in re.split(r"[\W_]", name) or text in (name, str(len(own)))
        hits += unversioned(text).casefold() in features and not explained
        expected += sum(unversioned(m).casefold() in features for m in own[:5]) / max(len(own[:5]), 1)
    if all(
        re.fullmatch(r"[A-Z][A-Z\d.-]+", text) and text not in sets.members[name]
        for name, text in sets.descriptions.items()
    ):
        return hits > expected / 4  # all are spelt as symbols, and some were not measured
    return hits >= min(2, len(sets.members)) and hits > expected / 2


def _without_weights(entries: list[_Entry], notes: list[str]) -> list[_Entry]:
    """Members such as `TP53,0.8`, as in Enrichr's libraries, without their weights."""
    weighted = re.compile(r"(.+?) ?[,;] ?[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?")
    sample = [member for _, _, listed in entries[:200] for member in listed[:50] if member]
    if sum(weighted.fullmatch(member) is not None for member in sample) <= len(sample) / 2:
        return entries

    def plain(cell: str) -> str:
        return match[1] if (match := weighted.fullmatch(cell)) else cell

    notes.append(f"The sets' members carry weights, as in {sample[0]}, which are not used.")
    return [(name, plain(text), list(map(plain, listed))) for name, text, listed in entries]


def names_sets(header: list[str]) -> bool:
    """Whether a table's header is that of sets and their members, such as `pathway,gene`."""
    heads = [squeezed(name) for name in header]
    return any(map(_SET_HEADERS.fullmatch, heads)) and any(
        _MEMBER_HEADERS.fullmatch(h) and h != "id" for h in heads
    )


def _rows(text: str) -> list[list[str]]:
    text = re.sub(r"\A\s*(#.*\n\s*)+", "", text)
    delimiter = "\t" if "\t" in text else max(";,", key=text.count)
    rows = [line.split(delimiter) for line in text.split("\n")]
    if '"' in text:
        quoted = list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
        if len(quoted) > text.strip().count("\n"):  # otherwise a lone quote in a description, not quoting
            rows = quoted
    return [cells for row in rows if any(cells := list(map(str.strip, row)))]


def _from_rows(rows: list[list[str]], path: str | Path) -> Iterator[_Entry]:
    for number, row in enumerate(rows, 1):
        if not row[0]:
            raise MvflowError(f"{path}: set {number} has no name. Give it one, or remove it.")
        yield row[0], "".join(row[1:2]), row[2:]


def _from_pairs(path: str | Path, notes: list[str]) -> Iterator[_Entry]:
    table = read_table(path, TableOptions(header=False, ragged=True), notes)
    columns = [table.text(i) for i in range(len(table.names))]
    heads = [squeezed(column[0]) for column in columns]
    named = [i for i, head in enumerate(heads) if _SET_HEADERS.fullmatch(head)]
    listed = [i for i, head in enumerate(heads) if _MEMBER_HEADERS.fullmatch(head)]
    if len(columns) == 2:
        first = named[0] if len(named) == 1 else 1 - listed[0] if len(listed) == 1 else 0
        names, members = columns[first], columns[1 - first]
    elif named and listed:
        names, members = columns[named[0]], columns[listed[0]]
    elif len(columns) == 3 and all(map(is_number, columns[2][1:])) and not is_number(columns[1][-1]):
        names, members = columns[:2]
        notes.append(f"The third column of {Path(path).name} was taken for weights, which are not used.")
    else:
        raise MvflowError(
            f"{path} has {len(columns)} column(s). A table of sets needs two, headed `set` and `feature`; "
            "if this is a GMT or GMX file, end its name in .gmt or .gmx."
        )
    # An unfamiliar header shows itself as a set of one, in a file whose other sets are all larger.
    lone = [name for name, n in Counter(names).items() if n == 1]
    skip = int(bool(named or listed) or (lone == [names[0]] and len(names) > 1))
    if skip and not (named or listed):
        notes.append(f"The first row of {Path(path).name} ({names[0]}, {members[0]}) was read as a header.")
    grouped: dict[str, list[str]] = {}
    for name, member in zip(names[skip:], members[skip:], strict=True):
        grouped.setdefault(name, []).append(member)
    if unnamed := grouped.pop("", None):
        notes.append(f"{len(unnamed):,} row(s) of {Path(path).name} name no set: {listing(unnamed)}.")
    return ((name, "", found) for name, found in grouped.items())


def _collect(entries: list[_Entry], sets: FeatureSets) -> None:
    taken = {name for name, _, _ in entries}
    doubled, copies, renamed = [], [], []
    for name, description, listed in entries:
        unique = dict.fromkeys(listed)
        unique.pop("", None)
        if len(unique) < len(listed) - listed.count(""):
            doubled.append(name)
        if name in sets.members:
            if unique.keys() == set(sets.members[name]):
                copies.append(name)
                continue
            name = next(new for k in range(2, len(taken) + 3) if (new := f"{name} ({k})") not in taken)
            taken.add(name)
            renamed.append(name)
        sets.members[name], sets.descriptions[name] = list(unique), description
    for names, what in (
        (doubled, "list a member more than once; it counts once"),
        (copies, "repeat the name and members of an earlier set, and were read once"),
        (renamed, "repeat the name of an earlier set with other members, and were numbered"),
    ):
        if names:
            sets.notes.append(f"{len(names):,} set(s) {what}: {listing(names)}.")
