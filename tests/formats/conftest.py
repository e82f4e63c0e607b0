import pytest
from helpers import outcome


@pytest.fixture
def read(tmp_path):
    """The game in some text or None, and what was said."""

    def read(text, **options):
        (tmp_path / "game.txt").write_text(text, encoding="utf-8")
        return outcome(tmp_path / "game.txt", **options)

    return read
