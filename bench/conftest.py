import pytest

import bigmvp


@pytest.fixture(params=bigmvp.show_config("dict")["available"])
def variant(request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("BIGMVP_SIMD", request.param)
