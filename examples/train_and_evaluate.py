"""Train with Stable-Baselines3 for some seconds, then get the exact gap to the optimum. Needs the agents extra."""

import torch
from sb3_contrib import MaskablePPO

import crpgym
from crpgym_agents import RelocationVecEnv, StackPolicy, save

if __name__ == "__main__":
    torch.set_num_threads(1)
    env = RelocationVecEnv(256, "online", observation="features", reward="blocking")
    agent = MaskablePPO(
        StackPolicy, env, learning_rate=3e-3, n_steps=16, batch_size=512, n_epochs=2, gamma=1, gae_lambda=0.8, seed=0
    )
    agent.learn(32_000)

    for policy in (agent, "em"):
        print(crpgym.evaluate(policy, crpgym.suite("quick")).summary())

    assert isinstance(agent.policy, StackPolicy)
    save(agent.policy.as_crpgym_policy("online"), "my-agent")  # crpgym evaluate quick --policy my-agent
