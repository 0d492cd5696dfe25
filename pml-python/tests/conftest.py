"""What every test of the module starts from."""

import pytest


def pytest_configure(config):
    """A warning that a test does not expect is an error."""
    config.addinivalue_line("filterwarnings", "error::pml.CaseWarning")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PML_CACHE", str(tmp_path / "cache"))
