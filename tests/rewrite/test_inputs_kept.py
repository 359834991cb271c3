"""No output replaces a file that the run has read."""

import json

import pytest

import gcodeopt
from support import START

FILES = {
    "part.nc": f"{START}G0 X0. Y0. Z5.\nM98 P1000\nM30\n",
    "other.nc": f"{START}G0 X0. Y0. Z5.\nG1 X9. F99.\nM30\n",
    "O1000.nc": "O1000\nG1 X9. F99.\nM99\n",
    "gcodeopt.toml": 'material = "steel"\n',
    "job.toml": 'machine = "mine.toml"\ntool_library = "bits.fctl"\ndialect = "fanuc"\n',
    "mine.toml": 'extends = "base.toml"\n',
    "base.toml": 'extends = "generic-vmc"\n',
    "bits.fctl": json.dumps({"tools": [{"nr": 1, "path": "six.fctb"}]}),
    "six.fctb": json.dumps({"shape": "endmill.fcstd", "parameter": {"Diameter": "6 mm"}}),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == FILES


@pytest.mark.parametrize("target", sorted(FILES.keys() - {"other.nc"}))
@pytest.mark.parametrize("command", ["optimize -o", "optimize --moves", "estimate --report", "annotate -o", "estimate --csv"])  # fmt: skip
def test_a_command_refuses_to_replace_what_it_read(cli, folder, command, target):
    name, flag = command.split()
    done = cli(name, "part.nc", "--job", "job.toml", flag, target)
    assert (done.exit_code, "would replace an input" in done.stderr) == (2, True)


def test_a_batch_knows_what_its_workers_read(cli, folder):
    done = cli("estimate", "part.nc", "other.nc", "--job", "job.toml", "--workers", 2, "--csv", "O1000.nc")
    assert done.exit_code == 2


def test_the_functions_refuse_too(folder):
    with pytest.raises(gcodeopt.InputError, match="would replace an input"):
        gcodeopt.optimize("part.nc", gcodeopt.Setup(job="job.toml"), output="base.toml")
