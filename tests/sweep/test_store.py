import json
import os
import sys

import pytest

from crpgym import CrpgymError, Instance
from crpgym.sweep.store import Store, content_hash, stamp


def record(number, **settings):
    return stamp(Instance([[number]], 2, f"bay{number}")) | {"settings": settings, "value": number}


@pytest.fixture
def path(tmp_path):
    with Store(tmp_path / "results.jsonl") as store:
        for number in range(3):
            store.append(record(number))
    return store.path


def test_a_record_is_found_only_for_the_same_work(path):
    with Store(path) as store:
        assert [store.find(record(number)) for number in range(4)] == [record(0), record(1), record(2), None]
        for other in ({"settings": {"seed": 1}}, {"crpgym": "0.0.0"}, {"instance": "x"}, {"hash": record(2)["hash"]}):
            assert store.find(record(1) | other) is None


def test_the_hash_covers_all_that_changes_a_result():
    stacks = [[1, 1], []]
    assert content_hash(Instance(stacks, 3, "a")) == content_hash(Instance(stacks, 3, "b", ids=[["x", "y"], []]))
    changes = [{}, {"limits": [3, 2]}, {"parameters": {"alpha": 1}}, {"orders": {1: [([(0, 0), (0, 1)], 1)]}}]
    bays = [Instance(stacks, 3, **change) for change in changes] + [Instance(stacks, 4), Instance(stacks[::-1], 3)]
    assert len(set(map(content_hash, bays))) == len(bays)


def test_a_file_cut_anywhere_is_repaired(path):
    whole = path.read_bytes()
    for size in [*range(0, len(whole), 17), len(whole) - 1]:
        path.write_bytes(whole[:size])
        with Store(path) as store:
            missing = [number for number in range(3) if not store.find(record(number))]
            for number in missing:
                store.append(record(number))
        assert len(missing) == 3 - whole[: size + 1].count(b"\n")
        assert path.read_bytes() == whole


def test_a_damaged_line_is_reported_and_left(path, caplog):
    damaged = path.read_bytes().replace(b'"bay1"', b"\0\0\xff")
    path.write_bytes(damaged)
    with Store(path) as store:
        assert [bool(store.find(record(number))) for number in range(3)] == [True, False, True]
    assert "line 2" in caplog.text
    assert path.read_bytes() == damaged


@pytest.mark.parametrize(
    "text", ["my notes", "a\nb\n", '{"tiers": 3}', '{\n"tiers": 3\n}', json.dumps(record(0) | {"version": 2}) + "\n{"]
)
def test_another_kind_of_file_is_left_alone(path, text):
    path.write_text(text)
    with pytest.raises(CrpgymError, match=r"not a results file|upgrade"):
        Store(path)
    assert path.read_text() == text


def test_a_file_saved_as_utf_16_is_not_appended_to(path):
    path.write_text(path.read_text(), encoding="utf-16")
    with pytest.raises(CrpgymError, match="not a results file"):
        Store(path)


@pytest.mark.skipif(sys.platform == "win32", reason="no flock")
def test_one_run_at_a_time(path):
    with Store(path), pytest.raises(CrpgymError, match="another run"):
        Store(path)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")
def test_a_full_device(path):
    with Store(type(path)("/dev/full")) as store, pytest.raises(CrpgymError, match=r"No space left.*run again"):
        store.append(record(0))
