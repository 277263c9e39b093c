import nbformat
import pytest


@pytest.fixture(scope="session")
def write_notebook():
    """Writes a notebook. Markdown cells start with "# "; the first code cell has parameters."""

    def write(path, *sources):
        new = nbformat.v4
        cells = [
            (new.new_markdown_cell if s[:2] == "# " else new.new_code_cell)(s) for s in sources
        ]
        next(cell for cell in cells if cell.cell_type == "code").metadata.tags = ["parameters"]
        nbformat.write(new.new_notebook(cells=cells), path)
        return path

    return write


@pytest.fixture
def no_real_traces(monkeypatch, tmp_path):
    from corrlib import datasets

    monkeypatch.delenv("CORRLIB_DATA", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    if datasets.locate("nasa-ipsc"):
        pytest.skip("nasa-ipsc is in data/, so it cannot be made absent")
