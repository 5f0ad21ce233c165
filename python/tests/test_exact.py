"""Every way to run a model gives the sequential run's results."""

import json
import pathlib
import random
import runpy
import shutil

import pytest
import tangle


@pytest.fixture
def scripted(folder):
    shutil.copy(pathlib.Path(tangle.__file__), folder.path)
    folder.write("s.toml", "[run]\nend_time = 60\nwarmup = 5\n")
    return folder


def outputs(folder, line, ranks=1):
    found = json.loads(folder.run(f"tangle.py {line} --out out --force --json", ranks).stdout)
    return found, (found["digest"], found["results"], (folder.path / "out/notes.csv").read_text())


@pytest.mark.parametrize("seed", range(4))
def test_random_models_and_settings_give_the_sequential_run(scripted, seed):
    rng = random.Random(seed)
    model = f"s.toml --set run.seed={seed} --set model.nodes={rng.randint(4, 12)}"
    settings = {
        "engine.cancellation": ["lazy", "aggressive"],
        "engine.state_interval": ["auto", 1, 7],
        "engine.gvt": ["freeze", "async"],
        "engine.presend": ["auto", "on"],
        "engine.window": [5],
        "run.sample_every": ["inf", 7],
    }
    chosen = " ".join(f"--set {key}={rng.choice(values)}" for key, values in settings.items())
    found, together = outputs(scripted, f"{model} {chosen}", ranks=rng.randint(2, 3))
    assert together == outputs(scripted, model)[1]
    assert found["engine"]["rolled_back"] > 0 and found["results"]["desk_preempted"] > 0


def test_the_check_repeats_every_event_from_copies(scripted):
    found = json.loads(scripted.run("tangle.py check s.toml --events 1500 --json").stdout)
    assert (found["status"], found["events"]) == ("passed", 1500)
    assert found["timewarp"]["rolled_back"] > 1000


def test_a_run_resumes_on_other_ranks_and_equals_a_call_from_a_program(scripted):
    _, whole = outputs(scripted, "s.toml")
    scripted.run("tangle.py s.toml --set run.end_time=25 --out out --force", ranks=2)
    resumed = json.loads(scripted.run("tangle.py resume out --set run.end_time=60 --json").stdout)
    notes = (scripted.path / "out/notes.csv").read_text()
    assert (resumed["digest"], resumed["results"], notes) == whole
    run = tangle.build().run(until=60, warmup=5)
    assert (run.digest, run.results) == whole[:2]
    assert len(run.records["notes"]["what"]) == notes.count("\n") - 1


def test_studies_agree_on_any_number_of_ranks(scripted):
    sweep = "tangle.py sweep s.toml --vary model.nodes=3,4 --replications 3 --json"
    alone, together = (json.loads(scripted.run(sweep, ranks).stdout)["points"] for ranks in (1, 3))
    assert [it["results"] for it in alone] == [it["results"] for it in together]
    assert alone[0]["results"]["steps"]["mean"] < alone[1]["results"]["steps"]["mean"]
    for flags, ranks in [("--virtual --costs fixed", 1), ("--replications 1", 2)]:
        found = scripted.run(f"tangle.py speedup s.toml --workers 2 --json {flags}", ranks)
        assert json.loads(found.stdout)["points"][0]["speedup"] > 0


def test_a_seeded_run_keeps_its_digest_and_so_the_stored_form_of_its_states():
    bank = runpy.run_path(str(pathlib.Path(__file__).parents[1] / "examples/bank.py"))
    assert bank["build"]().run(until=20_000).digest == "8a6a82784a2a89bc"
