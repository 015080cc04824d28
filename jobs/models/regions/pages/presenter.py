"""The regional model, as a report sees it."""

import json

import pandas as pd

from .....model.regions import families
from .....optim.parallel.pool import Pool
from .....optim.search import pareto
from ....charts.contracts import Entry, Findings, Fitted, Presenter
from ....charts.document import Section
from ....charts.sweep import MOST_LINES, Point, Sweep, together
from ....charts.words import Term, capital
from ....common.formatting import listed
from ....options import overrides
from ....options.base import EvaluateOptions
from ....results.analysis import Analysis
from ....results.base import Result, Stored
from ....results.fit import Estimate, Fit
from ....results.front import Frontier
from ....verbs.inputs import open_with_plans
from .. import caveats
from ..trajectories import TOTALS
from . import calibration, labels, trajectories
from .maps import dots

MOST_TRACED = 4  # tasks of one plan each


class RegionsPresenter(Presenter):
    figures_of_a_fit, daily_limits = 6, ("deaths", "symptomatic_peak")

    def term(self, name: str) -> Term:
        return labels.term(name)

    def plan_in_words(self, plan: dict[str, float], by: str | None = None) -> list[str]:
        return [labels.in_words(str(by), plan)]

    def answer(self, result: Result | Analysis) -> list[str]:
        def told(outcomes: dict[str, float]) -> str:
            return "{} deaths, for {} contacts given up".format(
                *(self.term(name).of(outcomes, name) for name in TOTALS)
            )

        others = [
            f"With {self.term(name).noun} there are {told(row)}." for name, row in result.landmarks.items()
        ]
        return [
            *self.plan_in_words(result.plan, result.options["by"]),
            " ".join([f"It brings {told(result.outcomes)}.", *others]),
        ]

    def of_a_front(self, front: Frontier) -> list[str]:
        if "family" not in (plans := front.plans):
            return []
        counts = plans.family.map(lambda i: families.COMPETING[int(i)]).value_counts()
        said = f"By family, the front has {listed(f'{count} {name}' for name, count in counts.items())}."
        return [
            said + (f" {plans.shielding.sum():.0f} of them shield the old." if "shielding" in plans else "")
        ]

    def caveats(self, result: Stored, *, among_others: bool = False) -> list[str]:
        grave = [note for note in result.notes if note.startswith(("WARNING", "WHAT-IF", "The fit was made"))]
        chance = (
            "A figure after \N{PLUS-MINUS SIGN} is a standard error. It shows chance alone, "
            "not doubt about the parameters."
        )
        return [*grave, *[chance] * (caveats.ONLY_CHANCE in result.notes), caveats.ASSUMED]

    def inputs(self, result: Stored) -> list[list[str]]:
        given = json.loads(result._root.groups["baseline"].attrs["given"])
        return [["Parameters", overrides.told(given) or "the study's"]]

    def plan_sections(self, analysis: Analysis) -> list[Section]:
        limits = json.loads(analysis._root.attrs["limits"])
        return trajectories.sections(analysis.tables, analysis.options["by"], analysis.plan, limits=limits)

    def of_a_fit(self, fit: Fit | Analysis, draws: int, pool: Pool) -> Findings:
        assert isinstance(fit, Estimate)
        return calibration.findings(
            fit, None if fit.options["set"].get("one_region") else fit.options["set"].get("region")
        )

    def fit_figures(self, fit: Fit) -> dict[str, float]:
        return {name: fit.parameters[name] for name in ("alpha", "mean_d", "mean_l")}

    def of_fits(self, fits: list[Fitted]) -> Findings:
        answer = [
            f"{', '.join(filter(None, [country, label]))}: alpha is estimated at {found['alpha']:.4f}. "
            f"Contacts have a mean factor of {found['mean_d']:.2f}, and {found['mean_l']:.3f} in lockdown."
            for country, label, found in fits[:MOST_TRACED]
        ]
        return Findings(answer, [], [])

    def of_a_sweep(self, sweep: Sweep, pool: Pool) -> Findings:
        points = sweep.points
        if all(point.options["by"] == families.SILENT for point in points):
            return self._silence(points, pool)
        if len(points) <= MOST_TRACED and all(len(point.plans) == 1 for point in points):
            return self._courses(points, pool)
        if sweep.lines or len(points) > MOST_LINES:
            return super().of_a_sweep(sweep, pool)
        return self._grids(points)

    def _courses(self, points: list[Point], pool: Pool) -> Findings:
        """Each in full, and where the second saves lives that the first does not."""
        found, sections, answer = [_tables(point, 0, pool) for point in points], [], []
        for n, (point, tables) in enumerate(zip(points, found, strict=True), 1):
            sections += trajectories.sections(
                tables, point.options["by"], point.plans.iloc[0].to_dict(), f"_{n}", point.label
            )
            answer.append(
                f"{capital(point.label)}: {self.term('deaths').of(point.outcomes.iloc[0], 'deaths')} deaths."
            )
        first, last = found[0]["regions"], found[-1]["regions"]
        same_disease = len({point.given.get("symptomatic", "low") for point in points}) == 1
        if len(points) == 2 and same_disease and first.region.equals(last.region) and len(first) > 1:
            change, told = (
                1e5 * (last.deaths - first.deaths) / first.population,
                f"{points[1].label}, against {points[0].label}",
            )
            answer.append(
                f"{capital(told)}, deaths are fewer in {(change < 0).sum():,} of the {len(first):,} regions."
            )
            charts = dots(
                "difference",
                "The difference in deaths",
                first,
                change,
                "more deaths per 100,000",
                f"{capital(told)}.",
                signed=True,
            )
            sections = [Section("The difference", charts=charts)] * bool(charts) + sections
        return Findings(answer, [], sections)

    def _grids(self, points: list[Point]) -> Findings:
        sets = {
            point.label or "the plans": point.outcomes.filter(regex="^(deaths|social_cost)")
            for point in points
        }
        every = pd.concat(sets, names=["set", "row"]).reset_index()
        counts = every.set[pareto.front(every[[*TOTALS]].to_numpy(), len(every))].value_counts()
        caption = "Each dot is a plan. Lower and further left is better."
        chart = together(
            "plans_together", "Deaths against contacts given up", caption, sets, TOTALS, self, lines=False
        )
        where = f": {'; '.join(f'{count} {label}' for label, count in counts.items())}" * (len(sets) > 1)
        return Findings(
            [
                f"Of the {len(every):,} plans, {counts.sum():,} are not beaten on both "
                f"counts by another{where}."
            ],
            [],
            [Section("All the plans", charts=[chart])],
        )

    def _silence(self, points: list[Point], pool: Pool) -> Findings:
        data = pd.concat(
            point.outcomes.assign(n=point.plans.n, task=point.label or "as given")
            for point in points[:MOST_LINES]
        )
        row, term = len(points[0].plans) // 2, self.term("second_wave")
        answer = [
            f"{capital(label)}: after {rows.n.max():g} days of silence, the chance of a second wave is "
            f"{term.of(rows.iloc[rows.n.argmax()], 'second_wave')}."
            for label, rows in data.groupby("task", sort=False)
        ]
        single = trajectories.one_silent_run(
            _tables(points[0], row, pool, replicates=1), f", with n = {points[0].plans.n.iloc[row]:g}"
        )
        doubts = ["In some runs the silence never came, and the lockdown was never lifted."] * bool(
            data.lifted.min() < 1
        )
        return Findings(
            answer, doubts, [Section("Silent spread", charts=[trajectories.second_waves(data), single])]
        )

    def entry(self, result: Result, draws: int, pool: Pool) -> Entry:
        aim = result.options["minimise"]
        return Entry({aim: result.outcomes[aim]} | result.outcomes)


def _tables(point: Point, row: int, pool: Pool, **options: int) -> dict[str, pd.DataFrame]:
    study, X, _ = open_with_plans(EvaluateOptions.parse(options), point.opened(), "the result")
    tables = {name: pd.DataFrame(columns) for name, columns in study.analyse(X[row], 0, pool)[0].items()}
    return {
        name: table.astype({"date": "datetime64[ns]"}) if "date" in table else table
        for name, table in tables.items()
    }
