"""Each example against the real library. Run by `.ci/frameworks`, which installs them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.frameworks
EXAMPLES = Path(__file__).parents[2] / "examples" / "frameworks"
# Ray listens on every interface, so it gets a network with nothing but loopback, and its own processes to clean up.
ISOLATED = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
ISOLATED += ["sh", "-c", 'ip link set lo up && "$@"', "sh"]


def run(name, folder, prefix=()):
    command = [*prefix, sys.executable, EXAMPLES / f"with_{name}.py"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("name", ["sb3", "rl_zoo3", "torchrl", "rllib"])
def test_an_agent_trains_and_gets_its_exact_gap(name, tmp_path):
    printed = run(name, tmp_path, ISOLATED if name == "rllib" else ())
    assert re.search(r"30 instances: mean cost [\d.]+ \(exact\), [\d.]+% above the optimum \(30 proved\)", printed)


def test_a_minari_dataset_of_optimal_play_loads_again(tmp_path):
    printed = run("minari", tmp_path)
    assert re.search(r"20 episodes, \d+ steps, total regret 0\n", printed)
    assert "replays the first bay: True" in printed
