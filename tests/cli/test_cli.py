"""The command line as a user or a script meets it."""

import subprocess
import sys

import pytest
from conftest import edit, run_cli, strict_json

EVALUATE_KEYS = {"objective", "components", "mmb", "weight_unit", "tier", "bmsy", "b_over_bmsy"}
EVALUATE_KEYS |= {"f_ofl", "ofl", "abc"}


def test_fit_then_evaluate_at_its_estimates(tmp_path):
    fit = run_cli("fit", "nsrkc-21.0", "--json", "--out", tmp_path)
    assert fit.returncode == 0
    fitted = strict_json(fit.stdout)
    assert fitted.keys() >= EVALUATE_KEYS | {"converged", "max_gradient", "standard_errors"}
    assert fitted["weight_unit"] == "1000 lb"
    evaluated = strict_json(run_cli("evaluate", "nsrkc-21.0", "--json", "--par", tmp_path).stdout)
    assert all(evaluated[key] == fitted[key] for key in EVALUATE_KEYS)


def test_summary_survives_a_legacy_terminal_and_keeps_names_as_text(variant):
    path = variant('stock = "[bold]Taklik \u0142[/oops]"')
    run = run_cli("fit", path, PYTHONIOENCODING="cp1252")
    assert run.returncode == 0
    assert "[bold]Taklik \\u0142[/oops]" in run.stdout
    assert "Catch specification for 2025" in run.stdout


def test_a_short_assessment_warns_loudly_and_exits_1(tmp_path):
    short = ["--warmup", 40, "--draws", 20, "--runs", 2, "--peels", 1]
    run = run_cli("assess", "nsrkc-21.0", "--json", *short, cwd=tmp_path)
    assert run.returncode == 1
    assert "NOT CONVERGED" in run.stderr
    summary = strict_json(run.stdout)
    assert summary["sample"]["ofl"].keys() == {"mean", "sd", "q025", "median", "q975"}
    assert summary["jitter"].keys() >= {"runs", "converged", "at_best", "best_objective"}
    assert summary["retro"]["peels"][0].keys() >= {"last_year", "converged", "mmb", "ofl"}
    assert (tmp_path / "runs" / "nsrkc-21.0" / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "nsrkc-21"], "did you mean 'nsrkc-21.0'"),
        (["jitter", "nsrkc-21.0", "--runs", 0], "runs: expected"),
        (["sample", "nsrkc-21.0", "--pstar", 49], "pstar: expected"),
        (["fit", "nsrkc-21.0", "--phase", 2], "--phase"),
        (["init", "nsrkc", "copy"], "expected one of"),
    ],
)
def test_bad_arguments_exit_2(arguments, message):
    run = run_cli(*arguments)
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr
    assert "Traceback" not in run.stderr


def test_bad_input_is_reported_before_jax_is_imported(folder):
    line = edit(folder / "cpue.csv", "2.82", "two")
    script = (
        "import atexit, sys; from jaxcrab.cli.main import main;"
        "atexit.register(lambda: print('jax' in sys.modules, 'pandas' in sys.modules)); main()"
    )
    run = subprocess.run(
        [sys.executable, "-c", script, "fit", folder], capture_output=True, text=True, check=False
    )
    assert (run.returncode, run.stdout.strip()) == (2, "False False")
    assert f"cpue.csv, line {line}, cpue: expected a number; found 'two'" in run.stderr
