import ast
import re
import runpy
import shutil
import sys
import warnings
from pathlib import Path

import pytest

import revar_fast as rv

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


@pytest.mark.filterwarnings("error::revar_fast.MisfitWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_code_on_each_page_runs_without_warnings(page, tmp_path, monkeypatch, request):
    if page.name in ("tutorial.md", "scenarios.md", "nowcasting.md"):
        data = request.getfixturevalue("reference_dir") / "data"
        shutil.copy(data / "fredmd_2026M02.csv", tmp_path / "fredmd.csv")
        shutil.copy(data / "fredqd_2025Q2.csv", tmp_path / "fredqd.csv")
        shutil.copy(data / "structural" / "GK2015_Data.xlsx", tmp_path)
        warnings.filterwarnings("ignore", "the instrument may be weak")  # as the page says
    monkeypatch.chdir(tmp_path)
    namespace = {}
    code = "\n".join(blocks(page, "python"))
    exec(re.sub(r"n_resamples=\d\d+", "n_resamples=9", code), namespace)  # for time
    assert isinstance(namespace["fit"], rv.VARFit)
    if page.name == "scenarios.md":
        fit, output = namespace["fit"], namespace["fit"].names.index("INDPRO")
        by_any_shock = rv.forecast(fit, 24, given={"FEDFUNDS": namespace["path"]}, change_over=12)
        after_a_year = [one.mean[11, output] for one in (namespace["scenario"], namespace["baseline"], by_any_shock)]
        assert after_a_year == sorted(after_a_year)


def test_ci_runs_the_test_command_of_the_readme():
    (command,) = re.findall(r"python -m pytest[^#\n]*", "".join(blocks(ROOT / "README.md", "sh")))
    assert command.strip() in (ROOT / ".ci" / "run").read_text().splitlines()


def test_the_api_page_names_everything_public():
    described = re.findall(
        r"^\| `(\w+)` \| [A-Z].*\. \|$", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.M
    )
    assert sorted([*described, "__version__"]) == sorted(rv.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.fixture
def run_example(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.syspath_prepend(ROOT / "examples")
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_the_search_study_runs(run_example):
    assert "| default | 2 |" in run_example("search_quality.py", "--cases", "2", "--seed", "3")


@pytest.mark.slow
def test_the_calibration_study_runs(run_example):
    output = run_example("inference_study.py", "--series", "7", "--scale", "0.01", "--designs", "200", "--seed", "1")
    assert "| normality |" in output
    assert "| bootstrap forecasts |" in output


def test_the_study_of_constants_runs(run_example):
    parts = ("surcharge", "noise_carried", "blocks")
    assert run_example("constants_study.py", "--scale", "0.01", "--parts", *parts).count(" ± ") == 18


@pytest.mark.slow
def test_the_study_of_own_lags_runs(run_example, reference_dir):
    files = (reference_dir / "data" / name for name in ("fredqd_2025Q2.csv", "fredmd_2025M08.csv"))
    output = run_example("own_lags_study.py", *files, "--panels", "1", "--tables", "accuracy")
    assert "| a Minnesota BVAR |" in output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "table", "row"), [("bands_study.py", "persistent", "posterior"), ("levels_study.py", "bands", "FRED-QD")]
)
def test_the_studies_of_bands_run(run_example, reference_dir, name, table, row):
    files = (reference_dir / "data" / name for name in ("fredqd_2025Q2.csv", "fredmd_2025M08.csv"))
    assert f"| {row} | 0.9" in run_example(name, *files, "--panels", "1", "--tables", table)


@pytest.mark.slow
def test_the_simulation_section_runs_in_two_processes(run_example, tmp_path):
    assert "Each cell has 6 replicates" in run_example("simulation_section.py", tmp_path, "--replicates", "6")
    assert all((tmp_path / name).stat().st_size for name in ("section.tex", "coverage.png", "power.png"))


@pytest.mark.slow
def test_the_study_of_warp_speed_runs(run_example):
    assert run_example("warp_study.py", "--tables", "tests", "--scale", "0.01").count(" ± ") == 16


@pytest.mark.slow
def test_the_study_of_envelopes_runs(run_example, reference_dir):
    files = (reference_dir / "data" / name for name in ("fredqd_2025Q2.csv", "fredmd_2025M08.csv"))
    output = run_example("envelope_study.py", *files, "--scale", "0.01")
    assert all(f"| {row} |" in output for row in ("weak factors", "size of a 5% Granger test", "FRED-MD"))


def test_the_fredqd_study_runs(run_example, reference_dir):
    output = run_example(
        "paper_fredqd.py", reference_dir / "data" / "fredqd_2020Q3.csv", "--resamples", "1", "--panels", "nipa"
    )
    assert output.count("| revar |") == 2


@pytest.mark.slow
def test_the_study_of_nowcasts_runs(run_example, reference_dir):
    files = [str(reference_dir / "data" / name) for name in ("fredmd_2025M08.csv", "fredqd_2025Q2.csv")]
    assert "POOLING = 0.5" in run_example("nowcast_study.py", *files, "--panels", "1", "--tables", "constants")


def test_the_stub_names_what_the_package_loads_lazily():
    imports = [
        node
        for node in ast.parse(Path(rv.__file__).with_suffix(".pyi").read_text()).body
        if isinstance(node, ast.ImportFrom)
    ]
    homes = {name.name: f"revar_fast.{node.module}" for node in imports for name in node.names}
    assert set(homes) == set(rv.__all__)
    assert all(getattr(rv, name) is getattr(sys.modules[home], name) for name, home in homes.items())


def test_the_architecture_page_names_every_folder_and_only_real_files():
    text, package = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"), Path(rv.__file__).parent
    assert [path.parent.name for path in package.glob("*/__init__.py") if f"`{path.parent.name}/`" not in text] == []
    files = re.findall(r"`(\w+/[\w/]+\.(?:py|pyx|pxd))`", text)
    assert [name for name in files if not ((package / name).exists() or (ROOT / name).exists())] == []
