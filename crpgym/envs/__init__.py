"""The Gymnasium environments. Make them by id, with `gymnasium.make` or `gymnasium.make_vec`."""

import gymnasium

# Spelled out, not taken from the models, so that registering imports no kernel.
ENV_IDS = {
    "online": "crpgym/Online-v0",
    "batch": "crpgym/Batch-v0",
    "deterministic": "crpgym/Deterministic-v0",
    "two-stage": "crpgym/TwoStage-v0",
    "preprocessing": "crpgym/Preprocessing-v0",
    "retrieval": "crpgym/Retrieval-v0",
}


def register() -> None:
    for model, env_id in ENV_IDS.items():
        gymnasium.register(
            env_id,
            entry_point="crpgym.envs.single:RelocationEnv",
            vector_entry_point="crpgym.envs.vector:RelocationVectorEnv",
            kwargs={"model": model},
        )
