import shutil

import pytest
from claims import HEAD
from places import EXAMPLES


@pytest.fixture
def write(tmp_path):
    shutil.copy(EXAMPLES / "gumbel.py", tmp_path)

    def written(*claims, head=HEAD):
        text = head + "".join(f'[[claim]]\nid = "{k}"\n{claim}\n' for k, claim in enumerate(claims))
        (tmp_path / "claims.toml").write_text(text, encoding="utf-8")
        return tmp_path / "claims.toml"

    return written
