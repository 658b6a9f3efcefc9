"""Read a yard export, find what emptying it costs at best, and play a morning with the optimal policy."""

from pathlib import Path

import gymnasium as gym

import crpgym
import crpgym_baselines

(bay,) = crpgym.read(Path(__file__).with_name("yard.csv"), tiers=4)
print(crpgym_baselines.solve(bay, "online").summary())
print(crpgym.evaluate("leveling", bay).summary())

env, policy = gym.make("crpgym/Online-v0", instances=bay), crpgym.make_policy("optimal")
observation, info = env.reset(seed=0)
terminated = False
while not terminated:
    source = observation.reshape(len(bay.stacks), -1)[:, -1].argmax()
    destination = policy(observation, info["action_mask"])
    print(f"move the top of stack {source + 1} to stack {destination + 1}")
    observation, _, terminated, _, info = env.step(destination)
