"""Sites and their ties as one program."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tieline.optimizer.model.compiled import CompiledModel, ModelSolution
from tieline.optimizer.model.site import SiteForm, SiteModel
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.ties import TieModel, Topology
from tieline.optimizer.plan import Method
from tieline.optimizer.solving.program import Basis, Program, Solution
from tieline.series import Floats


class ModelCache:
    """Compiled models, kept by their form."""

    def __init__(self) -> None:
        self.site = lru_cache(maxsize=256)(SiteModel)
        self.ties = lru_cache(maxsize=256)(TieModel)

    def assembly(self, site_data: Sequence[SiteData], method: Method) -> "Assembly":
        problem = site_data[0].problem
        sites = tuple(self.site(SiteForm.of(data, method)) for data in site_data)
        return Assembly(sites, self.ties(Topology.of(problem)) if problem.ties else None)


@dataclass(frozen=True)
class Assembly:
    """The sites' columns and rows in order, and then the ties'."""

    sites: tuple[SiteModel, ...]
    ties: TieModel | None

    def program(self, site_data: Sequence[SiteData]) -> Program:
        parts = [site.program(data) for site, data in zip(self.sites, site_data, strict=True)]
        if self.ties is None:
            return parts[0] if len(parts) == 1 else Program.side_by_side(parts)
        ties = self.ties.program(site_data[0].problem, site_data[0].penalties)
        first_row = sum(site.compiled.height for site in self.sites)
        rows = first_row + self.ties.inflow_rows.ravel()
        return Program.side_by_side([*parts, ties]).linked(rows, self._inflow_columns())

    def split(self, solution: Solution) -> tuple[list[ModelSolution], Floats]:
        """Each site's solution, and the flows as [tie, step]."""
        parts = zip(self._models, *self._cut(solution.values, solution.duals), strict=True)
        solutions = [ModelSolution(*part) for part in parts]
        if self.ties is None:
            return solutions, np.zeros((0, self.sites[0].form.steps))
        return solutions[:-1], self.ties.read(solutions[-1])

    def basis(self, alone: Sequence[Basis]) -> Basis:
        """A start from the sites' standalone bases, with nothing flowing."""
        ties = [
            Basis(np.zeros(model.width, np.int8), np.zeros(model.height, np.int8))
            for model in self._models[len(self.sites) :]
        ]
        basis = Basis.side_by_side([*alone, *ties])
        basis.columns[self._inflow_columns()] = Basis.BASIC
        return basis

    def shifted(self, basis: Basis, steps: int) -> Basis:
        """A basis as seen some steps later."""
        parts = zip(self._models, *self._cut(basis.columns, basis.rows), strict=True)
        return Basis.side_by_side([model.shifted(Basis(*part), steps) for model, *part in parts])

    def most_gain(self, site_data: Sequence[SiteData], alone: Sequence[Solution]) -> float:
        """No sharing saves more than every tie trading in full at the standalone marginal prices.

        This holds since a site's relaxed cost is convex in its inflow.
        """
        if self.ties is None:
            return 0.0
        slopes = [
            -(relaxed.duals @ site.program(data).matrix)[site.inflow_columns]
            for site, data, relaxed in zip(self.sites, site_data, alone, strict=True)
        ]
        ties = self.ties.program(site_data[0].problem, site_data[0].penalties)
        by_row = np.zeros(len(ties.row_lower))
        by_row[self.ties.inflow_rows] = np.vstack(slopes)
        return float(np.maximum(-ties.cost - by_row @ ties.matrix, 0) @ ties.upper)

    @property
    def _models(self) -> list[CompiledModel]:
        return [part.compiled for part in (*self.sites, self.ties) if part is not None]

    def _cut(self, columns: np.ndarray, rows: np.ndarray) -> tuple[list[np.ndarray], ...]:
        widths, heights = np.cumsum([(m.width, m.height) for m in self._models], axis=0)[:-1].T
        return np.split(columns, widths), np.split(rows, heights)

    def _inflow_columns(self) -> np.ndarray:
        firsts = np.cumsum([0, *(site.compiled.width for site in self.sites)])
        placed = zip(self.sites, firsts, strict=False)
        return np.concatenate([site.inflow_columns.ravel() + first for site, first in placed])
