"""A condition on one feature, in words and in SQL."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import inf, isfinite


@dataclass(frozen=True)
class Between:
    feature: str
    above: float = -inf
    at_most: float = inf

    def text(self) -> str:
        return self._worded(".15g")

    def brief(self, categories: Mapping[str, frozenset[str]], most: int) -> str:
        return self._worded(".5g")

    def _worded(self, spec: str) -> str:
        above, at_most = (
            format(bound, ",.0f" if abs(bound) >= 1e4 and spec == ".5g" else spec)
            for bound in (self.above, self.at_most)
        )
        if not isfinite(self.at_most):
            return f"{self.feature} > {above}"
        return f"{above + ' < ' if isfinite(self.above) else ''}{self.feature} ≤ {at_most}"

    def sql(self) -> str:
        return " AND ".join(
            f"{sql_name(self.feature)} {sign} {float(bound)!r}"
            for sign, bound in ((">", self.above), ("<=", self.at_most))
            if isfinite(bound)
        )


@dataclass(frozen=True)
class Among:
    feature: str
    categories: frozenset[str]
    negated: bool = False

    def text(self, most: int | None = None) -> str:
        names = sorted(self.categories)
        if len(names) == 1:
            return f"{self.feature} {'≠' if self.negated else '='} {names[0]}"
        if most is not None and len(names) > most + 1:
            names = [*names[:most], f"+{len(names) - most} more"]
        return f"{self.feature} {'not in' if self.negated else 'in'} {{{', '.join(names)}}}"

    def brief(self, categories: Mapping[str, frozenset[str]], most: int) -> str:
        """Names the other known categories instead when that reads better."""
        others = Among(self.feature, categories[self.feature] - self.categories, not self.negated)
        within, without = (others, self) if self.negated else (self, others)
        is_short = len(within.categories) <= max(most, len(without.categories))
        use_within = within.categories and (is_short or not without.categories)
        return (within if use_within else without).text(most)

    def sql(self) -> str:
        if not self.categories:
            return "1 = 1" if self.negated else "1 = 0"
        listed = ", ".join(sql_text(name) for name in sorted(self.categories))
        return f"{sql_name(self.feature)} {'NOT IN' if self.negated else 'IN'} ({listed})"


Clause = Between | Among


def merged(clauses: Iterable[Clause]) -> list[Clause]:
    """The same condition with one clause per feature, in order of first mention."""
    by_feature: dict[str, Clause] = {}
    for clause in clauses:
        earlier = by_feature.get(clause.feature)
        by_feature[clause.feature] = clause if earlier is None else _both(earlier, clause)
    return list(by_feature.values())


def sql_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def sql_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _both(one: Clause, other: Clause) -> Clause:
    if isinstance(one, Between) and isinstance(other, Between):
        return Between(one.feature, max(one.above, other.above), min(one.at_most, other.at_most))
    if not (isinstance(one, Among) and isinstance(other, Among)):
        raise TypeError(f'"{one.feature}" is split both as a number and as a category.')
    if one.negated and other.negated:
        return Among(one.feature, one.categories | other.categories, negated=True)
    if one.negated:
        one, other = other, one
    if other.negated:
        return Among(one.feature, one.categories - other.categories)
    return Among(one.feature, one.categories & other.categories)
