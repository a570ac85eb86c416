"""The `last.ckpt` of version 0.1, which optimised by hand and so had no scheduler."""

from typing import Any

from lightning.pytorch import Callback, Trainer


class ResumeFirstRelease(Callback):
    """Puts the steps that such a state counted where Lightning now looks for them."""

    is_needed = False

    def on_load_checkpoint(self, trainer: Trainer, pl_module: Any, checkpoint: Any) -> None:
        loops = checkpoint["loops"]["fit_loop"]
        automatic = loops["epoch_loop.automatic_optimization.optim_progress"]["optimizer"]
        self.is_needed = not automatic["step"]["total"]["completed"]
        if self.is_needed:
            automatic["step"] = loops["epoch_loop.manual_optimization.optim_step_progress"]

    def on_train_start(self, trainer: Any, pl_module: Any) -> None:
        for config in trainer.lr_scheduler_configs if self.is_needed else ():
            config.scheduler.last_epoch = trainer.global_step
            share = config.scheduler.lr_lambdas[0](trainer.global_step)
            for group in config.scheduler.optimizer.param_groups:
                group.update(initial_lr=pl_module.lr, lr=pl_module.lr * share)
