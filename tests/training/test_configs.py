from pathlib import Path

import pytest
from omegaconf import OmegaConf

from correncoder.errors import ConfigError
from correncoder.files import bundled
from correncoder.models.checkpoint import load_checkpoint
from correncoder.simulation import simulate
from correncoder.training.crops import CropOptions
from correncoder.training.fit import assemble, initial_checkpoint
from correncoder.training.folds import Split
from correncoder.training.launch import compose
from correncoder.training.run_folder import RunFolder, flatten

RELEASED_RUNS = Path(__file__).parents[1] / "fixtures/release/runs"
CHOICES = sorted(f"{file.parent.name}={file.stem}" for file in bundled("conf").glob("*/*.yaml"))


@pytest.mark.parametrize("choice", CHOICES)
def test_every_config_builds(choice, tmp_path):
    base = ["model._target_=torch.nn.PReLU"] if "custom" in choice else []
    cfg = compose(*base, choice, "++data.path=recordings")
    config = OmegaConf.to_container(cfg, resolve=True, throw_on_missing=True)
    checkpoint = initial_checkpoint(config)
    validation = [simulate(60, 50, 12)] if choice.startswith("callbacks=") else []
    trainer, module, _ = assemble(config, checkpoint, Split([], validation, []), tmp_path)
    assert (trainer.max_epochs, module.lr) == (cfg.trainer.max_epochs, cfg.optimizer.lr)
    assert checkpoint.name == config["model"]["name"]
    if checkpoint.name == "robust":
        assert CropOptions(**config["crops"]).batches > 0


def test_the_keys_of_the_release_are_still_there():
    for run in RELEASED_RUNS.iterdir():
        config = RunFolder.open(run).config
        groups = (f"{group}={config[group]['name']}" for group in ("data", "model"))
        keys = flatten(config).keys() - {"model.generation"}  # which only opening adds
        assert keys <= flatten(OmegaConf.to_container(compose(*groups))).keys()


@pytest.mark.parametrize(("sweep", "length"), [("robust_cv", 1), ("robust_unseen", 0.5)])
def test_the_folds_of_robust_have_the_recipe_of_the_shipped_weights(sweep, length):
    shipped = load_checkpoint("robust").config
    folds = OmegaConf.to_container(compose(f"experiment={sweep}"), resolve=True)
    for key in ("model", "crops", "optimizer", "seed"):
        assert folds[key] == shipped[key]
    for key in ("batch_size", "datasets"):
        assert folds["data"][key] == shipped["data"][key]
    assert folds["trainer"]["max_epochs"] == length * shipped["trainer"]["max_epochs"]


@pytest.mark.parametrize("sweep", ["robust_cv", "robust_unseen"])
def test_a_sweep_of_the_third_release_keeps_its_length(sweep):
    run = RunFolder.open(RELEASED_RUNS.parents[1] / "release-0.3/run")

    def epochs(*overrides):
        config = OmegaConf.to_container(compose(f"experiment={sweep}", *overrides), resolve=True)
        return run.continued_by(config)["trainer"]["max_epochs"]

    assert epochs() == run.config["trainer"]["max_epochs"]
    assert epochs("trainer.max_epochs=9") == 9


def test_a_key_that_another_quotes_is_read(run, tmp_path, no_monitor, no_export):
    config = run(tmp_path, "+rate=0.01", "optimizer.lr=${rate}").config
    assert config["optimizer"]["lr"] == 0.01


def test_fewer_dilations_need_no_other_key():
    config = OmegaConf.to_container(compose("model=robust", "model.dilations=[1,2,4]"))
    assert len(initial_checkpoint(config).network.blocks) == 3


@pytest.mark.parametrize("name", ["capnobase", "capnobase_loso", "bidmc_loso"])
def test_the_papers_experiments_have_the_papers_settings(name):
    cfg = compose(f"experiment={name}")
    network = initial_checkpoint(OmegaConf.to_container(cfg, resolve=True)).network
    assert sum(parameter.numel() for parameter in network.parameters()) == 18_441
    assert (cfg.optimizer.lr, cfg.data.batch_size, cfg.trainer.max_epochs) == (1e-3, 30, 80)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["trainer.max_epochs=0"], "trainer.max_epochs"),
        (["optimizer.lr=fast"], "optimizer.lr"),
        (["optimizer.weight_decay=-1"], "optimizer.weight_decay"),
        (["+optimizer.momentum=0.9"], "no key optimizer.momentum"),
        (["+trainer.gradient_clip_val=-1"], "at least 0"),
        (["trainer.threads=0"], "trainer.threads"),
        (["fold=0"], "fold needs a split"),
        (["split.folds=loso", "fold=3"], "from 0 to 2"),
        (["split.folds=4"], "the 3 patients"),
        (["split.validation=1.0"], "split.validation"),
        (["model.kernel_sizes=[400,75,50]"], "doesn't fit"),
        (["+model.generation=1"], "leave it out"),
        (["+crops.length_s=60"], "won't read crops.length_s"),
        (["+crops.batches=3"], "won't read crops.batches"),
        (["crops=robust", "+crops.length=60"], "no key crops.length"),
        (["+lr=0.1"], "won't read lr"),
        (["+split.seed=1"], "won't read split.seed"),
        (["+data.patients=file"], "won't read data.patients"),
        (["+data.simulation.noise=1"], "no key data.simulation.noise"),
        (["split.design=[simulated/simulated000]"], "Only split.folds=design"),
        (["init_from=correncoder"], r"own model.channels, \[8, 8, 8\], so 2 won't"),
        (["+model.depth=3"], "depth"),
        (["init_from=robust"], "model=robust"),
        (["optimizer.schedule=cosine"], "constant or one_cycle"),
        (["+trainer.max_epoch=3"], "max_epoch"),
        (["+trainer.max_time=soon"], "DD:HH:MM:SS"),
        (["+trainer.max_time=60"], "DD:HH:MM:SS"),
        (["+trainer.accumulate_grad_batches=0"], "at least 1"),
        (["+trainer.max_steps=0"], "Nothing would be trained"),
        (["+trainer.num_nodes=2", "+trainer.strategy=ddp"], "one machine"),
        (["+trainer.precision=bf16-true"], "bf16-mixed"),
        (["+trainer.devices=2", "+trainer.sync_batchnorm=true"], "only on GPUs"),
        (["+trainer.strategy._target_=lightning.pytorch.strategies.DDPStrategy"], "use ddp"),
        (["+trainer.logger=csv"], "write logger=csv"),
        (["+trainer.callbacks=[{_target_:nowhere.Callback}]"], "nowhere.Callback"),
        (["+callbacks.early_stopping.patience=3"], "add callbacks=early_stopping"),
        (["callbacks=early_stopping"], "split.validation"),
        (["callbacks=early_stopping", "callbacks.early_stopping.monitor=val_loss"], "train/loss"),
        (["trainer.max_epochs=-1", "optimizer.schedule=one_cycle"], "must know its length"),
    ],
)
def test_a_bad_config_is_refused_before_anything_is_written(run, tmp_path, overrides, words):
    with pytest.raises(ConfigError, match=words):
        run(tmp_path / "run", *overrides)
    assert not (tmp_path / "run").exists()
