"""Minari: record optimal play with its Q-values, write it as a dataset, and load it again."""

import os
from tempfile import TemporaryDirectory

import gymnasium as gym
import minari

import crpgym  # noqa: F401 (registers the ids)
from crpgym.wrappers import OracleInfo

with TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder
    env = minari.DataCollector(OracleInfo(gym.make("crpgym/Online-v0")), record_infos=True)
    for seed in range(20):
        _, info = env.reset(seed=seed)
        terminated = False
        while not terminated:
            _, _, terminated, _, info = env.step(info["q_values"].argmin())
    env.create_dataset("crpgym/online/optimal-v0", algorithm_name="optimal", description="Optimal online play")

    dataset = minari.load_dataset("crpgym/online/optimal-v0")
    regret = sum(episode.infos["regret"].sum() for episode in dataset)
    replayed, _ = dataset.recover_environment().reset(seed=0)
    print(f"{dataset.total_episodes} episodes, {dataset.total_steps} steps, total regret {regret:g}")
    print("the recovered env replays the first bay:", (replayed == dataset[0].observations[0]).all())
