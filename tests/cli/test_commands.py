import json
import re

import pytest
from PIL import Image

import crpgym
from cases import MODELS
from crpgym.cli import main

FIGURE_4 = "fig 1 3 3 6 3\n1 1 1 1 1\n1 2 2 5 5 5 5\n1 3 3 1 1 4 4 1 1\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds figure.txt; gives its status and what it printed."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "figure.txt").write_text(FIGURE_4)

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        printed = capsys.readouterr()
        return stopped.value.code, printed.out, re.sub(r"crpgym: compiling.*\n", "", printed.err)

    return run


@pytest.mark.parametrize("model", ["online", "batch"])
def test_solve_prints_one_json_object(run, model):
    status, out, _ = run(f"solve figure.txt --model {model} --json")
    record = json.loads(out)
    assert (status, record["instance"], record["model"], record["status"]) == (0, "figure", model, "optimal")
    assert [record[key] for key in ("value", "lower_bound", "upper_bound")] == pytest.approx([13 / 6] * 3)
    assert record["seconds"] >= 0


def test_evaluate_gives_the_gap_unless_the_oracle_is_off(run):
    record = json.loads(run("evaluate figure.txt --policy em --json")[1])
    assert (record["policy"], record["exact"], record["gap"]) == ("em", True, pytest.approx(1 / 6))
    assert not {"optimum", "gap"} & json.loads(run("evaluate figure.txt --policy em --json --no-oracle")[1]).keys()


def test_a_policy_is_imported_from_the_working_directory(run, tmp_path):
    (tmp_path / "my_own_rule.py").write_text("def first(observations, masks):\n    return masks.argmax(axis=1)\n")
    record = json.loads(run("evaluate figure.txt --policy my_own_rule:first --json")[1])
    assert (record["policy"], record["exact"]) == ("my_own_rule:first", True)


def test_a_gap_with_too_many_states_to_explain_is_still_given(run):
    status, out, _ = run("evaluate figure.txt --policy em --explain --max-states 2")
    assert status == 0
    assert "Not explained, for having more states than --max-states: 1 instances" in out
    assert "decisions lose" not in out
    assert "±" in out


def test_benchmark_explains_all_its_default_policies(run):
    status, out, _ = run("benchmark figure.txt --explain --json")
    records = [json.loads(line) for line in out.splitlines()]
    assert status == 0
    assert {"em", "leveling"} <= {record["policy"] for record in records}
    for record in records:
        assert record["policy"] != "random"
        assert sum(decision["loss"] for decision in record["losses"]) == pytest.approx(record["gap"], abs=1e-9)


def test_explain_draws_the_decisions_that_lose(run):
    status, out, _ = run("evaluate figure.txt --policy em --explain")
    assert status == 0
    assert re.search(r"loss 0.1667 = probability [\d.]+ × regret [\d.]+", out)
    assert "^" in out


def test_benchmark_compares_the_named_policies(run):
    status, out, _ = run("benchmark figure.txt")
    assert status == 0
    assert {"random", "leveling", "eri", "em", "eg"} <= {line.split()[0] for line in out.splitlines() if line.strip()}


@pytest.mark.parametrize("model", MODELS)
def test_what_is_generated_is_solved_evaluated_and_rendered(run, model):
    assert run(f"generate --model {model} --count 2 --stacks 4 --tiers 3 --fill 0.75 --seed 3 --out bays.json")[0] == 0
    assert (
        crpgym.read("bays.json")[1].stacks == crpgym.generate(2, model, seed=3, stacks=4, tiers=3, fill=0.75)[1].stacks
    )
    lines = run(f"evaluate bays.json --model {model} --policy optimal --json")[1].splitlines()
    assert [json.loads(line)["gap"] for line in lines] == [0, 0]
    shown = run(f"render bays.json --model {model} --policy optimal")[1]
    assert re.search(r"0\.00(.|\n)*done, at a cost of", shown)
    for name in ("episode.gif", "episode.png"):
        assert run(f"render bays.json --model {model} --policy optimal --out {name}")[0] == 0
    with Image.open("episode.gif") as gif, Image.open("episode.png") as strip:
        assert gif.n_frames == shown.count("--1---")
        assert strip.width == min(gif.n_frames, 4) * gif.width


def test_reproduce_lists_the_experiments_of_all_five_papers(run):
    assert {name.split("-")[0] for name in run("reproduce")[1].split()} == {
        "galle",
        "borjian",
        "zweers",
        "silva",
        "crp",
    }


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve missing.txt", "missing.txt"),
        ("solve figure.txt --tiers 2", "figure.txt"),
        ("solve full.txt --tiers 2", "cannot be emptied"),
        ("solve cut.txt", "cut.txt"),
        ("solve figure.txt --model offline", "unknown model 'offline'"),
        ("solve figure.txt --method magic", "unknown online method 'magic'"),
        ("solve figure.txt --alpha 0.5", "no parameter 'alpha'"),
        ("solve figure.txt --set speed=9", "no option 'speed'"),
        ("solve figure.txt --time-limit -1", "time"),
        ("evaluate figure.txt --policy best", "unknown policy 'best'"),
        ("evaluate figure.txt --policy em --set depth=2", "does not take"),
        ("generate --out x.json --fill 0.99", "sure to be emptied"),
        ("generate --out x.json --set count=3", "count"),
        ("render figure.txt --out x.jpg", "picture format"),
        ("render figure.txt --out nowhere/x.gif", "no folder"),
        ("render figure.txt --number 2", "--number"),
        ("reproduce galle-9", "unknown experiment"),
    ],
)
def test_bad_input_gets_status_2_and_one_line(run, tmp_path, line, cause):
    (tmp_path / "full.txt").write_text("2 4\n2 1 2\n2 3 4\n")
    (tmp_path / "cut.txt").write_text(FIGURE_4[:-14])
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert err.count("\n") == 1
    assert cause in err
