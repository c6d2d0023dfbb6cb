import pytest

from tests.production.lit_bench import LitBench


@pytest.fixture
def new_bench(make_rig, monkeypatch, in_memory_folder):
    benches = []

    def new(*arguments, **options):
        benches[:] = [LitBench(make_rig, monkeypatch, *arguments, **options)]
        return benches[0]

    yield new
    for bench in benches:
        bench.close()
