from speed import figures
from speed.figures import Figure


def test_only_a_ratio_or_a_size_that_got_worse_is_a_regression(tmp_path):
    def run(ratio, memory, seconds):
        return [
            Figure("fit", "times", ratio, "higher"),
            Figure("fit", "GiB", memory, "lower"),
            Figure("fit", "seconds", seconds),
        ]

    figures.save(run(100, 1, 1), tmp_path / "run.json")
    before = figures.read(tmp_path / "run.json")
    assert figures.regressions(run(80, 0.1, 9), before, 0.25) == []
    slower, larger = figures.regressions(run(70, 1.5, 1), before, 0.25)
    assert slower.endswith("70  times, which was 100")
    assert larger.endswith("1.5  GiB, which was 1")
