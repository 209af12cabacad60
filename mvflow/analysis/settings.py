"""The settings of an analysis: the keys under `analyses:`, and the keywords of `compare_many`."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mvflow.analysis.window_settings import Windows
from mvflow.errors import MvflowError, nearest
from mvflow.io.spec import MissingPolicy
from mvflow.settings import Settings
from mvflow.stats import distance_names

DEFAULT_METHOD = "adaptive"
GROUPS_ONLY = (
    "distances compare observations with each other, not with a centre. For paired samples, put the condition in "
    "`group_by` and the subject in `strata`."
)
NullName = Literal[
    "auto", "exact", "enumerated", "permutation", "sign_flip", "bootstrap", "asymptotic", "rotation"
]


def _as_texts(given: Any) -> Any:
    """One value or several, as a list of text."""
    if given is None or isinstance(given, dict):
        return given
    single = isinstance(given, str) or not hasattr(given, "__iter__")
    return list(map(str, [given] if single else given))


def _whole(given: Any) -> Any:
    """A count written as text, such as 1e6, as a number."""
    try:
        return int(float(given)) if isinstance(given, str) and float(given).is_integer() else given
    except ValueError:
        return given


def _as_sets(given: Any) -> Any:
    if hasattr(given, "items"):
        return {str(name): _as_texts(members) for name, members in given.items()}
    return str(given) if isinstance(given, Path) else given


def _one_or_several(given: Any) -> Any:
    """A name, or a list of two or more."""
    names = _as_texts(given)
    return (names[0] if len(names) == 1 else names or None) if isinstance(names, list) else names


def _as_switch(given: Any) -> Any:
    """`true` and `false` written as text."""
    return {"true": True, "false": False}.get(given.lower(), given) if isinstance(given, str) else given


def distance_name(given: str | None) -> str | None:
    """As SciPy spells it; None for the default."""
    name = None if given is None else given.lower().replace("-", "").replace("_", "")
    if name is not None and name not in distance_names.NAMES:
        hint = nearest(distance_names.OTHER_SPELLINGS.get(name, name), sorted(distance_names.NAMES))
        raise MvflowError(
            f"'{given}' is not a known distance. {hint} For any other, give the matrix as a dataset "
            "with `distances: true`."
        )
    return None if name == "euclidean" else name


Texts = Annotated[list[str], BeforeValidator(_as_texts)]


class Resampling(Settings):
    """How a p-value is found."""

    null: NullName = "auto"
    """`auto` takes the exact distribution where one holds, else every arrangement if there are at most
    `n_resamples`, else random ones. `permutation` (or `sign_flip`) skips the exact distribution. `exact` and
    `enumerated` refuse random replicates. `bootstrap` and `asymptotic` are approximations. `rotation` is for
    samples too small to permute, and assumes roughly normal errors."""
    n_resamples: int = Field(default=9999, ge=1, le=10**9)
    """Replicates that every hypothesis takes."""
    max_resamples: int | None = Field(default=None, ge=1, le=10**12)
    """Hypotheses with fewer than 50 exceedances go on until they have 50, or this many replicates."""
    effect_interval: float | None = Field(default=None, gt=0, lt=1)
    """Confidence level of a bootstrap interval for the effect size, such as 0.95."""

    @model_validator(mode="before")
    @classmethod
    def _plain_spellings(cls, given: Any) -> Any:
        if isinstance(given, dict):
            given = {
                key: _whole(value) if str(key).endswith("_resamples") else value
                for key, value in given.items()
            }
            most = given.get("max_resamples")
            if "n_resamples" not in given and isinstance(most, int) and 0 < most < 9999:
                given = {**given, "n_resamples": most}
        return given

    @model_validator(mode="after")
    def _more_at_most(self) -> Self:
        if self.max_resamples is not None and self.max_resamples < self.n_resamples:
            raise ValueError("max_resamples is below n_resamples; raise it, or leave it out.")
        return self


class Design(Settings):
    """Which observations and features of a dataset are compared, in an analysis or a study."""

    where: dict[str, Texts] = {}
    """Keep only these values of these columns, of observations or of features. Groups are taken in the
    order listed here."""
    group_by: Annotated[str | list[str] | None, BeforeValidator(_one_or_several)] = None
    """The column whose values are the groups; or several, whose combinations are."""
    terms: Texts = []
    """In place of `group_by`: columns, and interactions such as `arm:site`. Each is a comparison, tested after
    `adjust_for` and the other terms that do not contain it."""
    adjust_for: Texts = []
    """Covariates. A column of numbers is a slope, and any other a factor."""
    factors: Texts = []
    """Columns of numbers in `terms` or `adjust_for` to take as categories."""
    paired: dict[str, Texts] | None = None
    """One column and two of its values: test first minus second. With `group_by`, these differences are
    compared between the groups."""
    pair_by: str | None = None
    """When `paired` names a column of the observations: the column, such as the subject, that matches them."""
    center: float | dict[str, float] | None = None
    """Test one sample for symmetry about this value, or about a value for each feature."""
    sets: Annotated[str | dict[str, list[str]] | None, BeforeValidator(_as_sets)] = None
    """One hypothesis per set of features: a GMT, GMX or two-column file, or names with their members."""
    min_set_size: int = Field(default=1, ge=1)
    """Sets with fewer measured features get the status `set_size`."""
    max_set_size: int | None = Field(default=None, ge=1)
    """Sets with more measured features get the status `set_size`."""
    ignore_case: bool = False
    """Match the members of sets to features whatever their letter case."""
    over: str | None = None
    """One hypothesis per value of this column or dimension (and per set, if there are sets)."""
    strata: Texts = []
    """Columns, such as the batch, within whose values labels are shuffled."""
    blocks: Texts = []
    """Columns, such as the subject or week, whose observations move together."""
    missing: MissingPolicy | None = None
    """What to do about missing values; by default what the dataset says, or `refuse`."""
    distance: Annotated[str | None, AfterValidator(distance_name)] = None
    """The distance between observations, by SciPy's name, such as `braycurtis`, `jaccard`, `cityblock`, `cosine`
    or `correlation`. By default, Euclidean."""

    @property
    def group_columns(self) -> list[str]:
        return [self.group_by] if isinstance(self.group_by, str) else self.group_by or []


class Analysis(Resampling, Design):
    """What to compare, and how."""

    pairwise: bool = False
    """Also test every pair of groups, each on its own observations alone."""
    windows: Windows | None = None
    """Compare each period of dated observations with a baseline, in place of `group_by`."""
    methods: Texts = Field(default=[DEFAULT_METHOD], min_length=1)
    """Tests to run; `mvflow methods` lists them."""
    options: dict[str, dict[str, Any]] = {}
    """Options by method, such as `{path_runs: {distance: l1}}`."""
    enrichment: Annotated[Literal["auto"] | bool, BeforeValidator(_as_switch)] = "auto"
    """Compare each set with the other features. `auto` does so given `sets` and 1,000 or more features."""
    fdr: Literal["bh", "by"] = "bh"
    """Benjamini-Hochberg, or Benjamini-Yekutieli, which holds under any dependence."""
    fwer: Literal["auto", "holm"] = "auto"
    """`auto` is Westfall-Young step-down where hypotheses share replicates, and Holm otherwise."""
    alpha: float = Field(default=0.05, gt=0, lt=1)
    """Results with `pvalue_fdr` at or below this are findings, and are explained."""
    memory_mb: int = Field(default=4096, ge=64)
    """Working memory of each worker. It sizes tiles and batches, and changes no p-value."""

    @model_validator(mode="after")
    def _one_clear_design(self) -> Self:
        if self.windows is not None:
            if self.group_by is not None or self.center is not None:
                raise ValueError("`windows` makes its own groups; remove `group_by` and `center`.")
        elif self.group_by is None and self.paired is None and self.center is None and not self.terms:
            raise ValueError(
                "say what to compare: `group_by` for groups, `paired` for pairs, `center`, or `terms`."
            )
        if self.group_by is not None and self.center is not None:
            raise ValueError("`center` is for one sample; remove it, or remove `group_by`.")
        if self.pairwise and self.group_by is None:
            raise ValueError("`pairwise` compares pairs of groups, so it needs `group_by`.")
        if self.paired is not None and [(len(v), len(set(v))) for v in self.paired.values()] != [(2, 2)]:
            raise ValueError(
                "`paired` takes one column and two different values, as in {visit: [after, before]}."
            )
        if self.pair_by is not None and self.paired is None:
            raise ValueError("`pair_by` needs `paired`.")
        if self.over is not None and self.over in self.group_columns:
            raise ValueError(
                "`over` and `group_by` name the same column; each hypothesis would hold one group."
            )
        if len(set(self.methods)) < len(self.methods):
            raise ValueError("a method is listed twice; list each once.")
        for name in self.options.keys() - set(self.methods):
            raise ValueError(f"there are options for '{name}', which is not among the methods; add it there.")
        return self

    @model_validator(mode="after")
    def _one_clear_model(self) -> Self:
        if self.terms and (self.group_by is not None or self.center is not None):
            raise ValueError(
                "`terms` takes the place of `group_by` and `center`; list the groups' column in it."
            )
        if self.windows is not None and self.modelled:
            raise ValueError(
                "`windows` cannot be combined with `terms`, `adjust_for` or `null: rotation`. "
                "To compare like with like, use `strata`."
            )
        if (self.terms or self.adjust_for) and self.null in ("exact", "asymptotic", "bootstrap"):
            raise ValueError(
                f"`null: {self.null}` knows nothing of `terms` or `adjust_for`; use `auto` or `rotation`."
            )
        if self.distance and not (self.group_by or self.terms or self.windows):
            raise ValueError(GROUPS_ONLY)
        if self.null == "rotation" and self.blocks:
            raise ValueError(
                "`null: rotation` needs independent observations. In place of `blocks`, make one observation "
                "of each block with the dataset's `aggregate_by`."
            )
        return self

    @property
    def modelled(self) -> bool:
        """Whether the tests are those of a linear model, rather than of plain groups or one sample."""
        return bool(self.terms or self.adjust_for) or self.null == "rotation"

    @property
    def looks(self) -> int:
        """How many chances of a false alarm the horizon holds: its windows, times the methods."""
        windows = self.windows
        return (
            math.ceil(windows.horizon / (windows.step or windows.days)) * len(self.methods) if windows else 1
        )

    def options_of(self, method: str) -> dict[str, Any]:
        return self.options.get(method, {})
