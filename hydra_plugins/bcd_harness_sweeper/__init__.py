"""Hydra's way into the harness for --multirun.

Hydra imports this into every Hydra program on the machine, so the harness is imported only on use.
"""

from hydra.core.config_store import ConfigStore
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class GridSweeper(Sweeper):
    """Hands the whole grid to the harness, instead of composing and launching job by job."""

    def __init__(self, params: DictConfig | None = None) -> None:
        """The grid's expansion reads `params` from the composed config."""

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self.hydra_context = hydra_context
        self.config = config

    def sweep(self, arguments: list[str]) -> None:
        from harness.cli import run_command

        assert self.hydra_context is not None and self.config is not None
        run_command(self.hydra_context.config_loader, self.config.hydra)


ConfigStore.instance().store(
    group="hydra/sweeper",
    name="bcd_harness",
    node={"_target_": f"{__name__}.GridSweeper", "params": None},
    provider="bcd-harness",
)
