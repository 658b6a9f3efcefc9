"""Play one episode, choosing at random among the legal actions."""

import gymnasium as gym

import crpgym  # noqa: F401 (registers the ids)

env = gym.make("crpgym/Online-v0", stacks=4, tiers=3, fill=0.67, render_mode="ansi")
observation, info = env.reset(seed=2)
env.action_space.seed(2)
relocations, terminated = 0.0, False
while not terminated:
    print(env.render())
    action = env.action_space.sample(info["action_mask"])
    observation, reward, terminated, truncated, info = env.step(action)
    relocations += info["cost"]
print(f"The bay is empty after {relocations:g} relocations.")
