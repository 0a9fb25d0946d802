"""Hydra's way into the harness for --multirun.

Hydra imports this into every Hydra program on the machine, so it imports nothing of the harness.
"""

from hydra.core.config_store import ConfigStore
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class GridSweeper(Sweeper):
    """Calls the program once for the whole grid, instead of composing and launching job by job."""

    def __init__(self, params: DictConfig | None = None) -> None:
        """The grid's expansion reads `params` from the composed config."""

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self._program, self._config = task_function, config

    def sweep(self, arguments: list[str]) -> None:
        self._program(self._config)


ConfigStore.instance().store(
    group="hydra/sweeper",
    name="bcd_harness",
    node={"_target_": f"{__name__}.GridSweeper", "params": None},
    provider="bcd-harness",
)
