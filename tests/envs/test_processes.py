"""Faults that show only in a fresh process."""

import os
import subprocess
import sys
import textwrap

import pytest


def python(folder, code, **environment):
    script = folder / "script.py"
    script.write_text(textwrap.dedent(code))
    done = subprocess.run(
        [sys.executable, script], capture_output=True, text=True, timeout=600, env=os.environ | environment, cwd=folder
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_id_imports_the_package_and_nothing_heavy(tmp_path):
    code = """
        import sys, gymnasium
        env = gymnasium.make("crpgym:crpgym/Online-v0", render_mode="rgb_array")
        env.reset(seed=0); env.step(0)
        print(sorted({"torch", "matplotlib", "PIL", "crpgym_baselines", "crpgym_agents"} & set(sys.modules)))
    """
    assert python(tmp_path, code) == "[]"


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_async_vector_env_works_after_threads_have_run(tmp_path, context):
    code = f"""
        import gymnasium as gym, numpy as np, crpgym
        if __name__ == "__main__":
            native = gym.make_vec("crpgym/Online-v0", 2, threads=2)
            native.reset(seed=0)
            expected = native.step(np.zeros(2, int))[0]
            envs = gym.make_vec("crpgym:crpgym/Online-v0", 2, "async", {{"context": "{context}"}})
            envs.reset(seed=0)
            print(np.array_equal(envs.step(np.zeros(2, int))[0], expected))
            envs.close()
    """
    assert python(tmp_path, code) == "True"


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # Nobody, root included, can make a folder below a file.
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "home")
    code = """
        import crpgym
        from crpgym.kernels.generator import container_count
        print(container_count(7, 4, 0.67), container_count.stats.cache_path)
    """
    assert python(tmp_path, code, HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR=nowhere) == "19 None"


def test_an_edit_to_a_callee_in_another_file_is_noticed(tmp_path):
    callee = "from crpgym.kernels.jit import inner\n@inner\ndef answer() -> int:\n    return {}\n"
    (tmp_path / "crpgym_caller.py").write_text(
        "from crpgym.kernels.jit import kernel\nfrom crpgym_callee import answer\n"
        "@kernel\ndef ask() -> int:\n    return answer()\n"
    )
    code = "from crpgym_caller import ask; print(ask(), sum(ask.stats.cache_hits.values()))"
    printed = []
    for value in (1, 1, 20):
        (tmp_path / "crpgym_callee.py").write_text(callee.format(value))
        printed.append(python(tmp_path, code, NUMBA_CACHE_DIR=str(tmp_path / "cache")))
    assert printed == ["1 0", "1 1", "20 0"]
