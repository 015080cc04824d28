"""The threshold model, as the verbs see it."""

from typing import TYPE_CHECKING, Any

from ....model.thresholds.parameters import STRATEGIES, THRESHOLDS
from ...interface.case import Case
from ...interface.model import PlanSpace
from ...store.hdf5 import Group
from .case import LARGEST, ThresholdsCase
from .inputs import decode, of_country
from .options import SPEC, ThresholdsOptions

if TYPE_CHECKING:
    from ...charts.contracts import Pages


class ThresholdsModel:
    """A `Model` with no input files. Its inputs are the parameters that were given, and any country."""

    spec = SPEC

    def read(self, options: ThresholdsOptions, stored: Group | None) -> dict[str, Any]:
        """Return the built-in country, or the inputs of any stored baseline."""
        return decode(stored) if options.country is None else of_country(options.country)

    def plan_space(self, inputs: object, options: ThresholdsOptions) -> PlanSpace:
        """Return the four thresholds, and the strategies S1 to S4 by name."""
        plans = {name: dict(zip(THRESHOLDS, x, strict=True)) for name, x in STRATEGIES.items()}
        named = {name: [plan] for name, plan in plans.items()} | {"strategies": [*plans.values()]}
        return PlanSpace({None: dict.fromkeys(THRESHOLDS, (0.0, LARGEST))}, named)

    def case(self, inputs: dict[str, Any], options: ThresholdsOptions) -> Case:
        """Set up the epidemic, under each scenario of any belief or errors."""
        return ThresholdsCase(inputs, options).case()

    def pages(self) -> "Pages":
        """Return the model's part of reports."""
        from .pages.presenter import PAGES

        return PAGES
