"""A synthetic bridge's past, simulated year by year, and the observations that its owner would have of it."""

import math
from collections.abc import Sequence

import numpy as np

from benchmarks.crosscheck.generator import yearly_actions as actions
from benchmarks.crosscheck.generator.draft import Draft, Quantity, rounded
from benchmarks.crosscheck.model import Json
from benchmarks.crosscheck.reference.distributions import frozen
from benchmarks.crosscheck.reference.draws import LOAD, Draw
from benchmarks.crosscheck.reference.expressions import evaluate
from benchmarks.crosscheck.reference.years import RESPONSE, Bridge

FORMS = ("gauged", "gauged", "record", "undated", "twice", "censored", "finding", "condition", "impact")
ACTION_FORMS = ("past_test", "past_test", "past_reading", "past_inspection", "past_works")


class Past:
    """The years from `-span` to `latest`, and one of the bridges that stood through them all."""

    def __init__(self, draft: Draft, bridges: Bridge, span: int, latest: int, forms: Sequence[str]) -> None:
        self.draft, self.first, self.span, self.latest, self.forms = draft, bridges, span, latest, forms
        self.actions: list[Json] = []
        self.draws = {year: actions.fresh_draw(draft, bridges, year) for year in range(-span, 1)}
        self.record_year = int(draft.rng.integers(-span, latest))
        if "record" in forms:
            score = np.full(bridges.size, draft.between(2.2, 3.2))
            values = bridges.values_in(self.record_year)
            self.draws[self.record_year] = bridges.yearly.extended(self.draws[self.record_year], LOAD, score, values)
        self.works_year, self.second = 1, bridges
        if "past_works" in forms:
            self.actions.append(actions.works(draft, "past_works", past=True))
            self.works_year = int(draft.rng.integers(1 - span, latest))
            self.second = bridges.changed(self.actions[0]["changes"], self.works_year)
        failures = sum(self.bridges(year).fails(year, draw) for year, draw in self.draws.items())
        self.real = int(np.argmin(failures))

    def bridges(self, year: float) -> Bridge:
        return self.second if year >= self.works_year else self.first

    def observations(self, *, survived: bool) -> list[Json]:
        """Those before any works, the works, and the rest."""
        self.draft.features |= set(self.forms)
        seen = self._survival() if survived else []
        for form in self.forms:
            seen += getattr(self, f"_{form}")()
        if self.works_year > 0:
            return seen
        early = [each for each in seen if each.get("year", 0) - ("survived_years" in each) < self.works_year]
        done = {"action": "past_works", "year": self.works_year}
        return [*early, done, *(each for each in seen if each not in early)]

    def _years(self, count: int) -> list[int]:
        years = np.arange(-self.span, self.latest + 1)
        return sorted(map(int, self.draft.rng.choice(years, min(count, len(years)), replace=False)))

    def _when(self) -> Json:
        """A year, or none."""
        return {} if self.latest == 0 and self.draft.chance(0.4) else {"year": self._years(1)[0]}

    def _draw(self, when: Json) -> Draw:
        return self.draws[math.floor(when["year"])] if when else actions.fresh_draw(self.draft, self.first)

    def _true(self, text: str, when: Json, limit_state: str | None = None) -> float:
        year = when.get("year", 0)
        values = self.bridges(year).values_in(year, self._draw(when), limit_state)
        return float(np.broadcast_to(evaluate(text, values), self.first.size)[self.real])

    def _read(self, true: float, fields: Json) -> float:
        if "error" not in fields:
            return rounded(true, 5)
        error = frozen(fields["error"]).rvs(random_state=self.draft.rng)
        return rounded(true * error if "error_mode" in fields else true + error, 5)

    def _gauge(self, *, exact: float) -> Json:
        """A yearly quantity, read exactly with this chance."""
        is_exact = self.draft.chance(exact, "exact")
        quantity = actions.yearly_quantity(self.draft, rising=is_exact)
        self.draft.features.add(f"read-{quantity.feature}")
        return {"quantity": quantity.text} | ({} if is_exact else actions.error(self.draft, quantity, self.first))

    def _reading(self, gauge: Json, when: Json) -> Json:
        return gauge | when | {"value": self._read(self._true(gauge["quantity"], when), gauge)}

    def _survival(self) -> list[Json]:
        self.draft.features.add("survived")
        if self.works_year <= 0:
            spans = [(-self.span, self.works_year), (self.works_year, self.latest)]
        elif self.span > 5 and self.draft.chance(0.15, "overlapping-spans"):
            spans = [(-self.span, self.latest - 1), (-self.span // 2, self.latest)]
        else:
            spans = [(-self.span, self.latest)]
        return [{"survived_years": end - start} | ({"year": end} if end else {}) for start, end in spans]

    def _gauged(self) -> list[Json]:
        gauge = self._gauge(exact=0.4)
        counts = [1, 2, 3] if gauge["quantity"] in (RESPONSE, "S + T") else [1, 3, 6, 12, 20]
        return [self._reading(gauge, {"year": year}) for year in self._years(self.draft.pick(counts))]

    def _record(self) -> list[Json]:
        gauge = {"quantity": LOAD} | actions.error(self.draft, Quantity(LOAD, "load"), self.first)
        return [self._reading(gauge, {"year": self.record_year})]

    def _undated(self) -> list[Json]:
        """Each is of another year, except readings with an error that are listed together."""
        gauge = self._gauge(exact=0.4)
        count = 2 if gauge["quantity"] in (RESPONSE, "S + T") else self.draft.pick([2, 4, 8])
        if not self.draft.chance(0.5, "values"):
            return [self._reading(gauge, {}) for _ in range(count)]
        if "error" not in gauge:
            return [gauge | {"values": [self._reading(gauge, {})["value"] for _ in range(count)]}]
        true = self._true(gauge["quantity"], {})
        return [gauge | {"values": [self._read(true, gauge) for _ in range(min(count, 3))]}]

    def _twice(self) -> list[Json]:
        """Two instruments in one calendar year."""
        (year,) = self._years(1)
        steady = year < self.latest and "growing-parameter" not in self.draft.features
        dates = [year + 0.25, year + 0.75] if steady and self.draft.chance(0.5, "part-years") else [year, year]
        quantities = [Quantity(LOAD, "load"), actions.yearly_quantity(self.draft, rising=True)]
        gauges = [{"quantity": each.text} | actions.error(self.draft, each, self.first, 0.4) for each in quantities]
        return [self._reading(gauge, {"year": date}) for gauge, date in zip(gauges, dates, strict=True)]

    def _censored(self) -> list[Json]:
        gauge, seen = self._gauge(exact=0.5), []
        mark = rounded(np.quantile(actions.scatter(self.draft, gauge["quantity"], self.first), 0.75))
        for _ in range(self.draft.pick([1, 2, 4])):
            when = self._when()
            if not when or all(each.get("year") != when["year"] for each in seen):
                seen.append(gauge | when | {"above" if self._reading(gauge, when)["value"] > mark else "below": mark})
        return seen

    def _found(self, chance: str, when: Json) -> bool:
        return self.draft.chance(self._true(chance, when))

    def _finding(self) -> list[Json]:
        chance, when = actions.detection(self.draft, actions.yearly_quantity(self.draft), self.first), self._when()
        return [{"probability": chance if self._found(chance, when) else f"1 - {chance}"} | when]

    def _condition(self) -> list[Json]:
        """A reading of something that lasts."""
        quantity, when = self.draft.pick(self.draft.quantities), self._when()
        fields = {"quantity": quantity.text} | actions.error(self.draft, quantity, self.first, 0.3)
        if "ages-differ" in self.draft.features and quantity.text != "R":
            fields["limit_state"] = self.draft.pick(list(self.first.built))
        true = self._true(quantity.text, when, fields.get("limit_state"))
        return [fields | when | {"value": self._read(true, fields)}]

    def _impact(self) -> list[Json]:
        if "hit" not in self.draft.variables:
            return self._condition()
        return [self._reading({"quantity": "hit"}, {"year": year}) for year in self._years(3)]

    def _past_test(self) -> list[Json]:
        if RESPONSE in self.draft.definitions:
            return self._condition()
        test, when = actions.load_test(self.draft, "past_test", self.first), self._when()
        year = when.get("year", 0)
        carried = self.bridges(year).carried(test, year, actions.fresh_draw(self.draft, self.first, year))[self.real]
        test["proof_load"] = min(test["proof_load"], rounded(0.98 * carried))
        if test["proof_load"] <= 0:
            return []
        self.actions.append(test)
        return [{"action": test["id"], "proof_load": test["proof_load"], "survived": True} | when]

    def _past_reading(self) -> list[Json]:
        action = actions.measurement(self.draft, "past_reading", actions.yearly_quantity(self.draft), self.first)
        when = self._when()
        self.actions.append(action)
        return [{"action": action["id"], "value": self._reading(action, when)["value"]} | when]

    def _past_inspection(self) -> list[Json]:
        action = actions.inspection(self.draft, "past_inspection", actions.yearly_quantity(self.draft), self.first)
        when = self._when()
        self.actions.append(action)
        outcome = "high" if self._found(action["outcomes"]["high"], when) else "low"
        return [{"action": action["id"], "outcome": outcome} | when]

    def _past_works(self) -> list[Json]:
        return []  # `observations` puts them in their place


def forms(draft: Draft, options: Sequence[str]) -> list[str]:
    """Up to two forms. Two that might both read one year's load would contradict or nearly repeat each other."""
    chosen = list(dict.fromkeys(draft.pick(options) for _ in range(draft.pick([0, 1, 1, 1, 2, 2]))))
    sharp = [form for form in chosen if form in ("gauged", "record", "twice", "past_reading")]
    return [form for form in chosen if form not in sharp[1:]]
