"""The columns that `terms` and `adjust_for` name, and the model that they make of some observations."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mvflow.analysis.design.selection import Selection, in_natural_order
from mvflow.analysis.settings import Analysis
from mvflow.arrays import Bools, Floats, Ints
from mvflow.errors import MvflowError, listing, nearest
from mvflow.stats.grouping import Grouping
from mvflow.stats.models.adjusted import Adjusted
from mvflow.stats.models.model import Direction, extend, group_basis, indicators
from mvflow.stats.schemes import Scheme

MOST_LEVELS = 1000
_NO_NUMBER = ("na", "n/a", "#n/a", "nan", "null", "none", "-", ".", "?")


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    levels: list[str]
    """A slope has none."""
    values: np.ndarray
    """For each observation, its number or the place of its level."""

    def columns(self, which: Ints) -> Floats:
        """The slope about its mean, or an indicator of each level that is present but the last."""
        values = self.values[which]
        if self.levels:
            return indicators(values)[:, :-1]
        return (values - values[0] - (values - values[0]).mean())[:, None]

    def groups(self, which: Ints) -> tuple[Ints, list[str]]:
        """Codes and names of the levels, or of a slope's upper and lower half."""
        values = self.values[which]
        if self.levels:
            return values, self.levels
        middle = np.sort(values)[(len(values) - 1) // 2]
        if middle == values.max() > values.min():
            middle = values[values < middle].max()
        return (values <= middle).astype(int), [f"{self.name} {sign} {middle:.6g}" for sign in (">", "≤")]


@dataclass(frozen=True, eq=False)
class Term:
    """A variable, or the interaction of several."""

    variables: tuple[Variable, ...]

    @property
    def name(self) -> str:
        return ":".join(variable.name for variable in self.variables)

    @property
    def names(self) -> frozenset[str]:
        return frozenset(variable.name for variable in self.variables)

    @property
    def kind(self) -> str:
        return "interaction" if len(self.variables) > 1 else "factor" if self.variables[0].levels else "slope"

    def margins(self) -> Iterator["Term"]:
        """Its main effects and lower interactions, and then itself."""
        for size in range(1, len(self.variables) + 1):
            yield from map(Term, itertools.combinations(self.variables, size))

    def columns(self, which: Ints) -> Floats:
        def products(a: Floats, b: Floats) -> Floats:
            return (a[:, :, None] * b[:, None, :]).reshape(len(which), -1)

        return functools.reduce(products, (variable.columns(which) for variable in self.variables))

    def groups(self, which: Ints) -> tuple[Ints, list[str]]:
        """The groups that stand for it in effect sizes and pictures: for an interaction, its cells."""
        codes, names = zip(*(variable.groups(which) for variable in self.variables), strict=True)
        cells = [" / ".join(cell) for cell in itertools.product(*names)]
        return np.asarray(np.ravel_multi_index(codes, [len(each) for each in names])), cells


def model_columns(selection: Selection, analysis: Analysis) -> list[tuple[str, str]]:
    """The key and the name of each column in the model."""
    keys: dict[str, str] = {}
    for key, texts in (("terms", analysis.terms), ("adjust_for", analysis.adjust_for)):
        for name in itertools.chain.from_iterable(_names(selection, text, key) for text in texts):
            keys.setdefault(name, key)
    for name in analysis.factors:
        if selection.named(name) not in {*keys, *map(selection.named, analysis.group_columns)}:
            raise MvflowError(
                f"factors: '{name}' is in neither `terms` nor `adjust_for`. {nearest(name, keys)}"
            )
    return [(key, name) for name, key in keys.items()]


def lacks_value(labels: np.ndarray) -> Bools:
    """Empty labels, and among numbers also the usual words for a missing one."""
    words = np.isin(np.char.lower(labels), ("", *_NO_NUMBER))
    numbers = not words.all() and all(map(_is_number, set(labels[~words].tolist())))
    return words if numbers else labels == ""


class Terms:
    """The model of an analysis, over the rows that it keeps."""

    def __init__(self, selection: Selection, analysis: Analysis, rows: Ints) -> None:
        self.analysis, self.everyone = analysis, np.arange(len(rows))
        self.variables = {
            name: _variable(selection, analysis, key, name, rows)
            for key, name in model_columns(selection, analysis)
        }
        self.tested = self._terms(selection, "terms", analysis.terms)
        self.covariates = self._terms(selection, "adjust_for", analysis.adjust_for)
        compared = {term.names for term in self.tested} | {
            frozenset(map(selection.named, analysis.group_columns))
        }
        for term in self.covariates:
            if term.names in compared:
                raise MvflowError(
                    f"adjust_for: '{term.name}' is also what is tested, so nothing of it would be left. "
                    "Take it off this list."
                )
        self._refuse_aliased_covariates()

    def _terms(self, selection: Selection, key: str, texts: list[str]) -> list[Term]:
        terms = [Term(tuple(self.variables[name] for name in _names(selection, text, key))) for text in texts]
        for place, term in enumerate(terms):
            if any(term.names == other.names for other in terms[:place]):
                raise MvflowError(f"{key}: '{term.name}' is listed twice; list each once.")
            if (cells := math.prod(len(each.levels) or 2 for each in term.variables)) > MOST_LEVELS:
                raise MvflowError(
                    f"{key}: '{term.name}' has {cells:,} levels, and a model takes at most {MOST_LEVELS:,}. "
                    "For subjects or batches, use `strata`."
                )
        return terms

    def before(self, term: Term | None) -> list[Term]:
        """What a term, or the groups, are adjusted for."""
        others = [each for each in _with_margins(self.tested) if term and not term.names <= each.names]
        return _with_margins([*self.covariates, *others])

    def grouping(
        self,
        term: Term | None,
        which: Ints,
        codes: Ints,
        strata: np.ndarray | None,
        blocks: np.ndarray | None,
    ) -> Grouping:
        """The test of a term, or of the groups `codes`, in some rows. It is a plain one if nothing is adjusted."""
        scheme, n = Scheme.build(len(which), strata, blocks), len(which)
        covariates = {f"'{each.name}'": each.columns(which) for each in self.before(term)}
        groups = indicators(codes)[:, :-1] if codes.any() else np.ones((n, 1))
        regressors = groups if term is None else term.columns(which)
        name = term.name if term else " / ".join(self.analysis.group_columns)
        if codes.any():
            restricted = (
                {f"the strata of '{listing(self.analysis.strata)}'": indicators(strata)}
                if strata is not None
                else {}
            )
            interaction = term is not None and len(term.variables) > 1
            _refuse_confounded(
                name, regressors, 1 if interaction else regressors.shape[1], covariates | restricted
            )
        elif _span(n, covariates.values()).shape[1] >= n:
            raise _saturated("the mean", covariates, n)
        adjusted = Adjusted.fit(
            codes, scheme, np.hstack([np.empty((n, 0)), *covariates.values()]), regressors
        )
        whole_blocks = (scheme.by_unit(codes)[scheme.units] == codes).all()
        if not adjusted.model.covariates and whole_blocks and np.array_equal(regressors, groups):
            return Grouping.build(codes, strata, blocks)
        return adjusted

    def notes(self) -> list[str]:
        """How each column was taken."""
        notes = []
        for variable in self.variables.values():
            name, values, distinct = variable.name, variable.values, np.unique(variable.values)
            if len(distinct) == 1:
                notes.append(f"'{name}' has only one value here, so it adjusts for nothing.")
            elif variable.levels:
                notes.append(
                    f"'{name}' is a factor of {len(distinct):,} levels ({listing(variable.levels, 5)})."
                )
            else:
                codes = 2 < len(distinct) <= len(values) / 3 and (np.diff(distinct) == 1).all()
                advice = " If its numbers name categories, list it in `factors`." * bool(codes)
                notes.append(f"'{name}' is a slope, from {distinct[0]:g} to {distinct[-1]:g}.{advice}")
        for term in self.tested:
            if len(term.variables) > 1:
                columns = term.columns(self.everyone)
                known = _span(len(columns), (each.columns(self.everyone) for each in self.before(term)))
                if (df := extend(known, columns).shape[1]) < columns.shape[1]:
                    notes.append(
                        f"'{term.name}' has empty cells, so only {df} of its {columns.shape[1]} degrees of "
                        "freedom can be tested."
                    )
        return notes

    def _refuse_aliased_covariates(self) -> None:
        n, terms = len(self.everyone), _with_margins(self.covariates)
        columns = {term.name: term.columns(self.everyone) for term in terms}
        if _span(n, columns.values()).shape[1] >= n:
            return  # the lack of residual freedom is the better message
        for term in reversed(self.covariates):
            others = {f"'{each.name}'": columns[each.name] for each in terms if not term.names <= each.names}
            own = columns[term.name]
            if own.any() and not extend(_span(n, others.values()), own).shape[1]:
                raise MvflowError(
                    f"adjust_for: '{term.name}' is aliased with {_culprits(own, 1, others)}: it follows from them, "
                    "and adds nothing. Take it off the list."
                )


def direction_of(term: Term, groups: list[str]) -> Direction:
    first = term.variables[0]
    if len(term.variables) > 1:
        return (
            Direction("interaction", term.name)
            if all(len(v.levels) <= 2 for v in term.variables)
            else Direction()
        )
    if not first.levels:
        return Direction("slope", first.name)
    return Direction("groups", *groups) if len(groups) == 2 else Direction()


def levels_of(selection: Selection, analysis: Analysis, name: str, labels: np.ndarray) -> list[str]:
    """The labels that are present, in the order of `where`, or else in their natural one."""
    present = in_natural_order(labels)
    for column, values in analysis.where.items():
        if selection.named(column) == selection.named(name):
            asked = dict.fromkeys(selection.spelt(name, value, "where") for value in values)
            return [level for level in asked if level in present]
    return present


def _names(selection: Selection, text: str, key: str) -> list[str]:
    """The columns in a term. A column whose own name holds a colon is taken whole."""
    known = selection.coordinates | selection.sizes
    if selection.named(text) in known:
        return [selection.named(text)]
    names = [selection.named(name.strip()) for name in text.split(":")]
    if any(name not in known and set(name) & set("*+~(^") for name in names):
        raise MvflowError(
            f"{key}: '{text}' is not a column, and formulas are not read. List each column, and write an "
            'interaction with a colon, as in [arm, site, "arm:site"].'
        )
    if len(set(names)) < len(names):
        raise MvflowError(f"{key}: '{text}' repeats a column. For a curve, add a column of its squares.")
    return names


def _is_number(text: str) -> bool:
    """007 is a name."""
    try:
        return math.isfinite(float(text)) and "_" not in text and not (text[0] == "0" and text[1:].isdigit())
    except ValueError:
        return False


def _variable(selection: Selection, analysis: Analysis, key: str, name: str, rows: Ints) -> Variable:
    labels = selection.of_observations(name, key)[rows]
    levels = levels_of(selection, analysis, name, labels)
    words = [level for level in levels if not _is_number(level)]
    if name not in map(selection.named, analysis.factors):
        if not words:
            return Variable(name, [], labels.astype(float))
        if len(levels) > 6 and len(words) <= len(levels) / 4:
            raise MvflowError(
                f"{key}: '{name}' holds numbers, except for {listing(map(repr, words), 4)}. To fit a slope, make "
                "those numbers or leave them empty; to take every value as a category, list it in `factors`."
            )
    place = {level: i for i, level in enumerate(levels)}
    return Variable(name, levels, np.array([place[label] for label in labels.tolist()]))


def _with_margins(terms: Iterable[Term]) -> list[Term]:
    return list({margin.names: margin for term in terms for margin in term.margins()}.values())


def _span(n: int, columns: Iterable[Floats]) -> Floats:
    """An orthonormal basis of the intercept and the columns."""
    intercept = group_basis(np.zeros(n, int))
    return np.hstack([intercept, extend(intercept, np.hstack([np.empty((n, 0)), *columns]))])


def _refuse_confounded(name: str, regressors: Floats, wanted: int, others: dict[str, Floats]) -> None:
    """`wanted` degrees of freedom of the term must be left once the others are fitted, and one for the error."""
    n = len(regressors)
    if extend(_span(n, []), regressors).shape[1] < wanted:
        raise MvflowError(f"'{name}' has too few combinations of values here to be tested.")
    known = _span(n, others.values())
    df = extend(known, regressors).shape[1]
    if known.shape[1] + max(df, 1) >= n:
        raise _saturated(f"'{name}'", others, n)
    if df < wanted:
        remedy = (
            "Leave out the groups that cannot be told apart with `where`, or do not adjust for it"
            if df
            else "No test can tell their effects apart. Subjects that each lie in one group belong in `blocks`"
        )
        raise MvflowError(
            f"'{name}' is {'partly ' * bool(df)}confounded with {_culprits(regressors, wanted, others)}. {remedy}."
        )


def _culprits(columns: Floats, wanted: int, others: dict[str, Floats]) -> str:
    """Some of the others that together leave less than `wanted` of the columns, and all are needed for that."""
    needed = dict(others)
    for name in reversed(others):
        rest = [values for other, values in needed.items() if other != name]
        if extend(_span(len(columns), rest), columns).shape[1] < wanted:
            del needed[name]
    return " and ".join(needed)


def _saturated(tested: str, others: Iterable[str], n: int) -> MvflowError:
    return MvflowError(
        f"the model of {listing([tested, *others])} fits all {n:,} observations exactly, which leaves no residual "
        "degrees of freedom. Drop a column that has many levels, or add observations."
    )
